// The fleet's rows: their alarms, their order and their export.

import { save } from "../shared/api.js";
import { byName } from "../shared/format.js";
import { isAnnounced, live, rank } from "../shared/live.js";

const EXPORTED = [
  "asset", "name", "site", "criticality", "type", "alarm", "status", "rul", "rul_low", "rul_high",
  "usage", "usage_unit", "due", "parameter", "trusted", "health", "risk", "time",
];

const isExceeded = (alarm) => alarm.kind === "limit_exceeded";
const urgency = (alarm) => (isAnnounced(alarm) ? rank(alarm.severity) : 0);

export function fleetRows() {
  const alarms = new Map();
  for (const alarm of live.alarms) alarms.set(alarm.asset, [...(alarms.get(alarm.asset) ?? []), alarm]);
  return [...live.assets.values()].map((asset) => {
    const own = (alarms.get(asset.asset) ?? []).sort((a, b) => urgency(b) - urgency(a) || isExceeded(b) - isExceeded(a));
    return { ...asset, alarms: own, severity: own.length ? urgency(own[0]) : 0, dueTime: Date.parse(asset.due) || Infinity };
  });
}

const smaller = (name) => (a, b) => (a[name] ?? Infinity) - (b[name] ?? Infinity);
const pastLimitFirst = (a, b) => (b.status === "exceeded") - (a.status === "exceeded");
const byLabel = (a, b) => byName(a.name ?? a.asset, b.name ?? b.asset);

// Each order is a list of comparisons, of which the first that tells two rows apart decides.
// For urgency, dates come before lives because they compare across usage units.
export const ORDERS = {
  Alarm: [(a, b) => b.severity - a.severity, pastLimitFirst, smaller("dueTime"), smaller("rul"), smaller("rul_low")],
  Asset: [],
  "Life left": [pastLimitFirst, smaller("rul"), smaller("rul_low")],
  Due: [pastLimitFirst, smaller("dueTime")],
  "Limited by": [(a, b) => !a.parameter - !b.parameter, (a, b) => byName(a.parameter, b.parameter)],
  "Data age": [(a, b) => Date.parse(a.time) - Date.parse(b.time)],
};

export function sorted(rows, order, reversed) {
  const ordered = rows.toSorted((a, b) => ORDERS[order].reduce((found, compare) => found || compare(a, b), 0) || byLabel(a, b));
  return reversed ? ordered.reverse() : ordered;
}

// A spreadsheet would run text that starts like a formula, so such text gets an apostrophe first.
const csvCell = (value) => (typeof value === "string" ? `"${value.replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"` : (value ?? ""));

export function exportRows(rows) {
  const lines = [EXPORTED, ...rows.map((row) => EXPORTED.map((column) => csvCell(row[column])))];
  save(new Blob(["\ufeff", ...lines.map((cells) => `${cells.join(",")}\r\n`)], { type: "text/csv" }), "fleet.csv");
}
