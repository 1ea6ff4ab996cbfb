// What the Fleet view shows before there is any data.

import { h } from "./dom.js";
import { live } from "./live.js";

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

export function firstReading() {
  const [type] = Object.values(live.types);
  const asset = (type.assets[0] ?? "pump-1").replace(/\[(.)[^\]]*\]/g, "$1").replace(/[*?]/g, "1");
  const values = Object.entries(type.parameters).map(([name, { nominal }]) => [name, nominal ?? 1]);
  const payload = JSON.stringify({ usage: 100, ...Object.fromEntries(values) });
  const [, host, port] = live.broker.match(/^\[?(.*?)\]?:(\d+)$/);
  const login = live.login ? " -u USER -P PASSWORD" : "";
  return h("div", { class: "welcome" },
    h("h2", {}, "Waiting for the first reading"),
    h("p", {}, "Publish one to the broker, and its asset appears here:"),
    h("pre", { tabindex: 0 }, `mosquitto_pub -h ${host} -p ${port}${login} -q 1 -t ${quoted(`wearline/readings/${asset}`)} -m ${quoted(payload)}`),
    h("p", {}, "Sent one already? ", h("a", { href: "#/system" }, "System"), " lists rejected messages with the reason."));
}
