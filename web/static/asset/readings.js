// The readings in a chart's view, one by one, so that a wrong one can be struck out.

import { amount, exact, moment } from "../shared/format.js";
import { may } from "../shared/live.js";
import { PagedTable } from "../shared/paged.js";
import { Button, Cell } from "../shared/parts.js";
import { html } from "../shared/ui.js";
import { strikeReading } from "./corrections.js";

const QUALITIES = {
  good: "Learnt",
  outlier: "Set aside as a spike",
  invalid: "Outside the valid range",
  frozen: "Sensor frozen",
  stopped: "Machine stopped",
  late: "Came too late",
  clock: "Wrong time stamp",
  meter: "Wrong usage",
  bad: "Flagged as bad by its sender",
  struck: "Struck out",
};
// Readings of any other quality are never learnt, so they need no striking out.
const STRIKABLE = ["good", "outlier", "frozen", "late", "clock", "meter", "struck"];

export function ReadingTable({ query, unit, usageUnit }) {
  const row = (reading) => html`<tr key=${reading.time}>
    <${Cell}>${moment(reading.time)}<small>${amount(reading.usage, usageUnit)}</small><//>
    <${Cell} kind="text">${reading.quality === "struck" ? html`<s>${exact(reading.value, unit)}</s>` : exact(reading.value, unit)}<small>${QUALITIES[reading.quality]}</small><//>
    <${Cell} kind="actions">${may("operator") && STRIKABLE.includes(reading.quality) && html`<div class="tools">
      <${Button} onClick=${() => strikeReading(reading, unit)}>${reading.quality === "struck" ? "Restore" : "Strike out"}<//>
    </div>`}<//>
  </tr>`;
  const headings = ["Time and usage", "Value", html`<span class="unseen">Actions</span>`];
  return html`<${PagedTable} route="history/readings" query=${{ ...query, newest_first: true }} headings=${headings} row=${row} nothing="No reading is in view." />`;
}
