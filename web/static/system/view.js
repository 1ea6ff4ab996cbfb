// The System view: the health of Wearline itself.

import { get } from "../shared/api.js";
import { age, amount, joined, moment, words } from "../shared/format.js";
import { now } from "../shared/live.js";
import { useLoad } from "../shared/loading.js";
import { PagedTable } from "../shared/paged.js";
import { Badge, Cell, Figure, Panel, Problem, Table } from "../shared/parts.js";
import { html } from "../shared/ui.js";
import { ConfigurationPanels } from "./configuration.js";

export function SystemView() {
  const { data: status, error } = useLoad(() => get("system"), [], 1000);
  const reasons = Object.entries(status?.rejects ?? {}).map(([reason, number]) => `${words(reason)}: ${amount(number)}`);
  return html`<h1 class="unseen">System</h1>
    <${Problem} error=${error} />
    ${status && html`<${Counts} ...${status} />
      <${Panel} title="Connections">
        <${Table} headings=${["Connection", "State", "Backlog"]}>${status.connections.map((each) => connectionRow(each, status))}<//>
      <//>`}
    <${ConfigurationPanels} />
    <${Panel} title="Rejected messages" tools=${html`<span class="quiet">${joined(...reasons)}</span>`}>
      <${PagedTable} route="rejects" headings=${["Time", "Reason", "Source", "Detail and payload"]} row=${rejectRow} nothing="No message has been rejected." />
    <//>`;
}

function Counts({ ready, started, cluster, counts }) {
  return html`<div class="figures">
    <${Figure} label="Service" note="up for ${age(started, now())}">${ready ? "Ready" : html`<${Badge} severity="critical" filled>Not ready<//>`}<//>
    ${cluster && html`<${Figure} label="Partitions here" note="workers: ${cluster.workers}">${cluster.held.length} of ${cluster.partitions}<//>`}
    ${Object.entries(counts).map(([name, number]) => html`<${Figure} label=${words(name)} note="since the start">${amount(number)}<//>`)}
  </div>`;
}

function connectionRow({ name, problem, backlog }, status) {
  return html`<tr key=${name}>
    <${Cell}><b>${name}</b><small>${name === "broker" && status.broker}</small><//>
    <${Cell} kind="text">${problem ? html`<${Badge} severity="warning" filled>Failing<//><small>${problem}</small>` : "Working"}<//>
    <${Cell} label="Backlog">${amount(backlog)} waiting<//>
  </tr>`;
}

function rejectRow(reject) {
  return html`<tr key=${reject.id}>
    <${Cell}>${moment(reject.time)}<//>
    <${Cell}><b>${words(reject.reason)}</b><//>
    <${Cell} kind="text">${reject.source}<//>
    <${Cell} kind="wide">${reject.detail}<small><code>${reject.payload.slice(0, 300)}</code></small><//>
  </tr>`;
}
