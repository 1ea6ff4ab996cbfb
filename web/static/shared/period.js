// Choosing the days that a chart shows.

import { dateAfter, instantOf } from "./format.js";
import { DateField } from "./parts.js";
import { html } from "./ui.js";

export function PeriodFields({ period, onChange }) {
  return html`
    <${DateField} label="From" value=${period.from} onChange=${(from) => onChange({ ...period, from })} />
    <${DateField} label="To" value=${period.to} onChange=${(to) => onChange({ ...period, to })} />`;
}

// The start of the first day and the end of the last, in milliseconds. Each is null where no day is chosen.
export const spanOf = ({ from, to }) => [from ? instantOf(from) : null, to ? instantOf(dateAfter(to, 1)) : null];
