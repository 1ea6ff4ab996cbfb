// An asset's overhauls and other events.

import { amount, joined, moment } from "../shared/format.js";
import { may } from "../shared/live.js";
import { Button, Cell, Empty, Panel, Table, paginate } from "../shared/parts.js";
import { html, useState } from "../shared/ui.js";
import { correctOverhaul, undoOverhaul } from "./corrections.js";

const PAGE = 10;

export function EventsPanel({ events, unit }) {
  const [page, setPage] = useState(0);
  // A change of the leading law asks nothing of an operator. The API still lists it.
  const [shown, pager] = paginate(events.filter((event) => event.kind !== "leader_changed" && !event.superseded).reverse(), PAGE, page, setPage);
  const row = (event) => html`<tr key="${event.time} ${event.kind} ${event.parameter}" class=${event.undone && "quiet"}>
    <${Cell}>${moment(event.time)}<//>
    <${Cell}>${amount(event.usage, unit)}<//>
    <${Cell} kind="wide">
      ${event.undone ? html`<s>${event.message}</s>` : event.message}
      <small>${joined(event.undone && "undone", event.user)}</small>
    <//>
    <${Cell} kind="actions">${event.kind === "overhaul" && may("operator") && html`<div class="tools">
      ${!event.undone && html`<${Button} onClick=${() => correctOverhaul(event)}>Correct<//>`}
      <${Button} onClick=${() => undoOverhaul(event)}>${event.undone ? "Restore" : "Undo"}<//>
    </div>`}<//>
  </tr>`;
  const headings = ["Time", "Usage", "Event", html`<span class="unseen">Actions</span>`];
  return html`<${Panel} title="Overhauls and events">
    ${shown.length ? html`<${Table} headings=${headings}>${shown.map(row)}<//>` : html`<${Empty}>No overhaul or other event yet.<//>`}
    ${pager}
  <//>`;
}
