// An asset's track record: its past forecasts, beside what then happened.

import { Chart } from "./chart.js";
import { h, update } from "./dom.js";
import { amount, count, percent } from "./format.js";
import { exportButton, panel } from "./parts.js";

const SERIES = [["Actual", "line"], ["Forecast", "forecast"], ["5 %", "edge"], ["95 %", "edge"]];

// Gives each forecast the usage at which its life really ended: at a limit or a failure.
// After planned work, and in the present life, nobody knows, and `end` is null.
function withOutcomes(forecasts, events) {
  const overhauls = events.filter((event) => event.kind === "overhaul");
  const timeline = [...forecasts, ...overhauls].sort((a, b) => a.usage - b.usage);
  let end = null;
  const judged = [];
  for (const entry of timeline.reverse()) {
    if (entry.kind) end = entry.failed ? entry.usage : null;
    else if (entry.status === "exceeded") end = entry.usage;
    if (!entry.kind) judged.unshift({ ...entry, end });
  }
  return judged;
}

function coverage(judged) {
  const scored = judged.filter((row) => row.end > row.usage && row.rul_low != null);
  const held = scored.filter((row) => row.end >= row.usage + row.rul_low && row.end <= row.usage + (row.rul_high ?? Infinity));
  return { scored: scored.length, held: held.length, lives: new Set(scored.map((row) => row.end)).size };
}

export function recordPanels(asset, unit) {
  const left = new Chart({ label: "Past forecasts of the life left", unit, series: SERIES });
  const end = new Chart({ label: "The predicted end of life", unit, series: SERIES });
  const [score, drift] = [h("p", { class: "headline" }), h("p", { class: "headline" })];

  function show(forecasts, events, axis, marks) {
    const judged = withOutcomes(forecasts, events);
    left.show({ ...scene(judged, () => 0), axis, marks });
    end.show({ ...scene(judged, (row) => row.usage), axis, marks });
    const { scored, held, lives } = coverage(judged);
    update(score, scored
      ? [h("b", {}, percent(held / scored)), `of ${count(scored, "sampled interval")} held the true end (aim: 90 %), over ${lives} finished ${lives === 1 ? "life" : "lives"}`]
      : "Coverage is measured once a life has ended at a limit or in a failure.");
    const latest = forecasts.at(-1);
    update(drift, latest?.rul > 0 ? [h("b", {}, amount(latest.usage + latest.rul, unit)), "on the meter; a level line is a steady forecast"] : "No end is predicted at present.");
  }
  const save = exportButton("history/forecasts", () => ({ asset }), `${asset} forecasts`, "csv");
  const elements = [
    panel("Past forecasts of life left", [left.tools(), save], score, left.element),
    panel("Predicted end of life", end.tools(), drift, end.element),
  ];
  return { elements, show, charts: [left, end] };
}

function scene(judged, origin) {
  const actual = (row) => (row.end > row.usage ? row.end - row.usage : null);
  const seen = (life) => judged.filter((row) => life(row) != null).map((row) => origin(row) + life(row)).sort((a, b) => a - b);
  const [lows, medians] = [seen((row) => row.rul_low), seen((row) => row.rul)];
  // The earliest forecasts are very wide, and would flatten all the others.
  const typical = (values) => values[Math.floor(0.8 * values.length)] ?? 0;
  const bottom = judged.length ? origin(judged.find((row) => row.rul_low != null) ?? judged[0]) : 0;
  const top = bottom + 1.3 * (Math.max(typical(medians), typical(lows), ...seen(actual), bottom + 1) - bottom);
  const ceiling = 10 * top;
  const line = (life) => judged.map((row) => [row.usage, life(row) == null ? null : Math.min(origin(row) + life(row), ceiling), row.time]);
  const high = (row) => (row.rul_low == null ? null : (row.rul_high ?? Infinity));
  return { ceiling, range: () => [bottom + (top - bottom) / 12, top], lines: [actual, (row) => row.rul, (row) => row.rul_low, high].map(line) };
}
