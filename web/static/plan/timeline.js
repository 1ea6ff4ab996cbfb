// The calendar on which the plan draws each due date with its interval.

import { DAY, dateAfter } from "../shared/format.js";
import { html } from "../shared/ui.js";

const MOST_TICKS = 6;
const MONDAY = 1;
const label = (options) => new Intl.DateTimeFormat(undefined, { timeZone: "UTC", ...options }).format;
const [dayLabel, monthLabel] = [label({ day: "numeric", month: "short" }), label({ month: "short", year: "numeric" })];

// The plan's dates are days of the plant's calendar, and no instants, so no time zone applies to them.
const dateFormat = label({ dateStyle: "medium" });
export const dateLabel = (text) => dateFormat(new Date(text));

export function calendar(today, days, shutdown) {
  const place = (date) => (date == null ? 100 : Math.min(100, Math.max(0, (100 * (Date.parse(date) - Date.parse(today))) / (days * DAY))));
  const weekly = days <= 100;
  const starts = Array.from({ length: days }, (_, passed) => dateAfter(today, passed))
    .filter((date) => (weekly ? new Date(date).getUTCDay() === MONDAY : date.endsWith("-01")));
  const ticks = starts.filter((_, index) => index % Math.ceil(starts.length / MOST_TICKS) === 0);
  return { place, ticks, shutdown, last: dateAfter(today, days), label: (date) => (weekly ? dayLabel : monthLabel)(new Date(date)) };
}

export function CalendarScale({ scale }) {
  const text = (date) => html`<text x="${scale.place(date)}%" y="75%" text-anchor="middle">${scale.label(date)}</text>`;
  return html`<svg class="scale labels" aria-hidden="true">${scale.ticks.map(text)}</svg>`;
}

export function DueBar({ row, scale }) {
  const upright = (date, kind, y1, y2) => html`<line class=${kind} x1="${scale.place(date)}%" x2="${scale.place(date)}%" y1=${y1} y2=${y2} />`;
  const [low, high] = [scale.place(row.due_low), scale.place(row.due_high)];
  return html`<svg class="scale ${row.alarm}" aria-hidden="true">
    ${scale.ticks.map((date) => upright(date, "tick", "0%", "100%"))}
    ${row.due_low && low < 100 && html`<rect class=${row.due ? null : "open"} x="${low}%" width="${Math.max(high - low, 1)}%" y="30%" height="40%" rx="2" />`}
    ${scale.shutdown && upright(scale.shutdown, "shutdown", "-25%", "125%")}
    ${row.due && row.due <= scale.last && upright(row.due, "median", "12%", "88%")}
  </svg><${CalendarScale} scale=${scale} />`;
}
