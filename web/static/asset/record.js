// An asset's track record: its past forecasts, beside what then happened.

import { ChartPanel } from "../shared/chart.js";
import { amount, count, percent } from "../shared/format.js";
import { ExportButton } from "../shared/parts.js";
import { html, useMemo } from "../shared/ui.js";

const SERIES = [["Actual", "line"], ["Forecast", "forecast"], ["90 % interval", "edge"], ["95 %", "edge"]];

export function TrackRecord({ asset, forecasts, overhauls, axis, marks, span }) {
  const [judged, left, end] = useMemo(() => {
    const inSpan = ({ time }) => Date.parse(time) >= (span[0] ?? -Infinity) && Date.parse(time) < (span[1] ?? Infinity);
    const rows = withOutcomes(forecasts, overhauls).filter(inSpan);
    const frame = { axis, marks: marks.filter((mark) => !mark.severity) };
    return [rows, { ...scene(rows, () => 0), ...frame }, { ...scene(rows, (row) => row.usage), ...frame }];
  }, [axis, ...span]);
  const { scored, held, lives } = coverage(judged);
  const score = scored
    ? html`<b>${percent(held / scored)}</b>of ${count(scored, "sampled interval")} held the true end (aim: 90 %), over ${lives} finished ${lives === 1 ? "life" : "lives"}`
    : "Coverage is measured once a life has ended at a limit or in a failure.";
  const latest = forecasts.at(-1);
  const drift = latest?.rul > 0
    ? html`<b>${amount(latest.usage + latest.rul, axis.unit)}</b>on the meter; a level line is a steady forecast`
    : "No end is predicted at present.";
  const save = html`<${ExportButton} route="history/forecasts" query=${{ asset }} name="${asset} forecasts" format="csv" />`;
  return html`
    <${ChartPanel} title="Past forecasts of life left" unit=${axis.unit} series=${SERIES} scene=${left} headline=${score} tools=${save} />
    <${ChartPanel} title="Predicted end of life" unit=${axis.unit} series=${SERIES} scene=${end} headline=${drift} />`;
}

// Gives each forecast the usage at which its life really ended: at a limit or a failure.
// After planned work, and in the present life, nobody knows, and `end` is null.
function withOutcomes(forecasts, overhauls) {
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
