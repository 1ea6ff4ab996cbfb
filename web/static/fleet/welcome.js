// What the Fleet view shows before there is any data.

import { live } from "../shared/live.js";
import { html } from "../shared/ui.js";

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

export function FirstReading() {
  const [type = { assets: [], parameters: { vibration: {} } }] = Object.values(live.types);
  const asset = (type.assets[0] ?? "pump-1").replace(/\[(.)[^\]]*\]/g, "$1").replace(/[*?]/g, "1");
  const values = Object.entries(type.parameters).map(([name, { nominal }]) => [name, nominal ?? 1]);
  const payload = JSON.stringify({ usage: 100, ...Object.fromEntries(values) });
  const [, host, port] = live.broker.match(/^\[?(.*?)\]?:(\d+)$/) ?? [null, "BROKER", 1883];
  const login = live.login ? " -u USER -P PASSWORD" : "";
  return html`<section class="panel"><div class="welcome">
    <h2>Waiting for the first reading</h2>
    <p>Publish one to the broker, and its asset appears here:</p>
    <pre tabindex="0">mosquitto_pub -h ${host} -p ${port}${login} -q 1 -t ${quoted(`wearline/readings/${asset}`)} -m ${quoted(payload)}</pre>
    <p>Sent one already? <a href="#/system">System</a> lists rejected messages with the reason.</p>
  </div></section>`;
}
