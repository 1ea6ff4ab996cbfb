// One type's fleet models: the version in use, the test that each passed, and pinning one.

import { post } from "../shared/api.js";
import { announce } from "../shared/dialog.js";
import { amount, joined, moment } from "../shared/format.js";
import { may } from "../shared/live.js";
import { Button, Cell, Empty, Panel, Table, paginate } from "../shared/parts.js";
import { html, useState } from "../shared/ui.js";

const NO_MODEL = 0;
const PAGE = 5;
const NOT_LEARNING = {
  file: "This type uses a fleet file, which wins over the models that the service learns.",
  none: "This type learns no fleet model. Set learn_fleet = true in its configuration.",
};

export function ModelsPanel({ models }) {
  const { type, source, in_use: inUse, pinned, versions } = models;
  const [page, setPage] = useState(0);
  const [shown, pager] = paginate(versions, PAGE, page, setPage);
  const title = `Fleet models of ${type}`;
  if (source !== "learning") return html`<${Panel} title=${title}><${Empty}>${NOT_LEARNING[source]}<//><//>`;

  const pin = (version) => post("fleet-models/pin", { type, version }).then(announce, (error) => announce({ summary: [error.message] }));
  const mayPin = may("administrator");
  const earlier = versions.find(({ version }) => version < inUse)?.version ?? NO_MODEL;
  const tools = mayPin && html`
    ${inUse && html`<${Button} onClick=${() => pin(earlier)}>Go back<//>`}
    ${pinned != null && html`<${Button} onClick=${() => pin(null)}>Unpin<//>`}`;
  const row = (each) => html`<tr key=${each.version}>
    <${Cell}><b>Version ${each.version}</b><small>${joined(each.version === inUse && "in use", each.version === pinned && "pinned")}</small><//>
    <${Cell} label="Learnt">${moment(each.time)}<//>
    <${Cell} label="From">${each.failed_lives} ended, ${each.running_lives} running<//>
    <${Cell} label="Loss on assets left out">${amount(each.loss)}<small>${each.replaced ? `version ${each.replaced}` : "with no model"}: ${amount(each.replaced_loss)}</small><//>
    ${mayPin && html`<${Cell}>${each.version !== pinned && html`<${Button} aria-label="Pin version ${each.version} of ${type}" onClick=${() => pin(each.version)}>Pin<//>`}<//>`}
  </tr>`;
  const headings = ["Version", "Learnt", "From lives", "Loss on assets left out", ...(mayPin ? ["Choice"] : [])];
  return html`<${Panel} title=${title} tools=${tools}>
    <p class="headline" style=${{ paddingBottom: "0.75rem" }}><b>${inUse ? `Version ${inUse}` : "No model"}</b>${state(models)}</p>
    ${versions.length > 0 && html`<${Table} headings=${headings}>${shown.map(row)}<//>${pager}`}
  <//>`;
}

function state({ pinned, pinned_by: person, last_attempt: time, last_result: result }) {
  const choice = pinned == null ? "is in use." : `is pinned${person ? ` by ${person}` : ""}.`;
  return `${choice} ${time ? `Last attempt, ${moment(time)}: ${result}` : "Learning starts once three lives have shown wear."}`;
}
