// What the configuration leaves unused, and what each source has heard.

import { get } from "../shared/api.js";
import { count } from "../shared/format.js";
import { live } from "../shared/live.js";
import { useLoad } from "../shared/loading.js";
import { Badge, Cell, Panel, Table } from "../shared/parts.js";
import { html } from "../shared/ui.js";

const INTERVAL = 15_000;

const useFindings = () => useLoad(() => get("config/warnings"), [live.epoch], INTERVAL).data ?? { warnings: [], sources: [] };

// A mistyped path must be seen without looking for it, so the Fleet view shows this.
export function WarningsBanner() {
  const { warnings } = useFindings();
  return warnings.length > 0 && html`<p class="panel banner">
    <${Badge} severity="warning">${count(warnings.length, "configuration warning")}<//>
    <span>Some readings may go unused. <a href="#/system">See System</a></span>
  </p>`;
}

export function ConfigurationPanels() {
  const { warnings, sources } = useFindings();
  const warningRow = ({ key, detail }) => html`<tr><${Cell} kind="text"><code>${key}</code><//><${Cell} kind="text">${detail}<//></tr>`;
  return html`
    ${warnings.length > 0 && html`<${Panel} title="Configuration warnings"><${Table} headings=${["Key", "What is wrong"]}>${warnings.map(warningRow)}<//><//>`}
    ${sources.length > 0 && html`<${Panel} title="Sources"><${Table} headings=${["Topic", "Format", "Messages"]}>${sources.map(sourceRow)}<//><//>`}`;
}

function sourceRow({ key, topic, format, heard, unused }) {
  return html`<tr key=${key}>
    <${Cell} kind="text"><code>${topic}</code><//>
    <${Cell} label="Format">${format}<//>
    <${Cell} kind="wide">
      ${heard ? "Heard" : "No message yet"}
      ${unused.length > 0 && html`<details class="inner"><summary>${count(unused.length, "name")} not used</summary>${unused.join(", ")}</details>`}
    <//>
  </tr>`;
}
