// One parameter of an asset: its chart, and the laws that compete to describe it.

import { get } from "../shared/api.js";
import { ChartPanel } from "../shared/chart.js";
import { amount, count, exact, interval, iso, joined, lifeLeft, modelName, percent, words } from "../shared/format.js";
import { useLoad } from "../shared/loading.js";
import { Cell, ExportButton, Fold, Problem, Table } from "../shared/parts.js";
import { extent } from "../shared/plot.js";
import { html, useMemo, useState } from "../shared/ui.js";
import { ReadingTable } from "./readings.js";

const POINTS = 600;
const SERIES = [["Reading", "points"], ["Fitted", "line"], ["Forecast", "forecast"], ["90 % interval", "edge"], ["95 %", "edge"]];
const NOTHING_LEARNT = { laws: [], curve_usage: [], fan: { usage: [], low: [], median: [], high: [] } };

// `settings` are the parameter's unit and limits. `learnt` is missing until the present life has a reading.
export function ParameterPanel({ asset, settings, learnt, axis, marks, span }) {
  const { name, unit, limits } = settings;
  const [zoom, setZoom] = useState(null);
  const [start, end] = (zoom ?? span).map(iso);
  const query = { asset, parameter: name, start, end };
  const { data: rows, error } = useLoad(() => readingsOf(query), [axis, start, end]);
  const { laws, leader } = learnt?.tracker ?? NOTHING_LEARNT;
  const picture = useMemo(() => rows && {
    ...scene(rows, learnt?.tracker ?? NOTHING_LEARNT, limits, axis, span),
    levels: settings.warning_level == null ? [] : [settings.warning_level],
    marks: marks.filter((mark) => !mark.parameter || mark.parameter === name),
  }, [rows]);

  const exports = [["history/readings", "csv"], ["history/chart", "json"], ["history/chart", "png"]];
  const tools = html`<span class="group">${exports.map(([route, format]) => html`<${ExportButton} route=${route} query=${query} name="${asset} ${name}" format=${format} />`)}</span>`;
  const onZoom = (range) => setZoom(range?.map((x) => Math.max(0, axis.timeOf(x))));
  return html`<${ChartPanel} title=${name} label="${name}: readings, fitted curve and forecast" unit=${unit} series=${SERIES} scene=${picture}
      tools=${tools} headline=${rows && describe(settings, learnt, rows, picture, axis.unit)} onZoom=${onZoom}>
    <${Problem} error=${error} />
    ${laws.length > 0 && html`<${Fold} summary="${count(laws.length, "wear law")} compared${leader ? `. Best fit: ${modelName(leader).toLowerCase()}` : ""}">
      <${LawTable} laws=${laws} unit=${unit} usageUnit=${axis.unit} />
    <//>`}
    ${rows?.length > 0 && html`<${Fold} summary="The readings in view"><${ReadingTable} query=${query} unit=${unit} usageUnit=${axis.unit} /><//>`}
  <//>`;
}

async function readingsOf(query) {
  try {
    return (await get("history/chart", { ...query, points: POINTS })).rows;
  } catch (error) {
    if (error.status === 404) return []; // The asset has never sent this parameter.
    throw error;
  }
}

function describe({ unit, limits }, learnt, rows, { flagged }, usageUnit) {
  if (!learnt) return rows.length ? "The present life has no reading to learn from yet." : "No reading of this parameter has arrived.";
  const range = interval(learnt, usageUnit);
  const lifeText = limits.length ? `${lifeLeft(learnt, usageUnit)}${learnt.rul > 0 ? " left" : ""}` : "No limit set";
  const notes = joined(
    range ? `${lifeText} (${range})` : lifeText,
    learnt.model === "fleet" && "by the fleet model; the chart forecasts from its own record alone",
    rows.some((row) => row.corrected != null) && "drawn at reference conditions",
    flagged.length > 0 && "✕ flagged, not learnt",
  );
  return html`<b>${exact(learnt.value && +learnt.value.toPrecision(4), unit)}</b>${notes}`;
}

function scene(rows, { laws, leader, fan, curve_usage: curveUsage }, limits, axis, [start, end]) {
  const point = (row) => [row.usage, row.corrected ?? row.value, row.time];
  const readings = rows.filter((row) => row.quality === "good").map(point);
  const flagged = rows.filter((row) => row.quality !== "good" && row.quality !== "stopped" && row.value != null).map(point);
  const inSpan = ([usage]) => axis.timeAt(usage) >= (start ?? -Infinity) && axis.timeAt(usage) < (end ?? Infinity);
  const curve = (laws.find((law) => law.name === leader) ?? laws[0])?.curve ?? [];
  const present = fan.usage[0] ?? extent(readings.map(([usage]) => usage))[1];
  const fitted = curve.map((value, index) => [curveUsage[index], value]).filter(([usage]) => usage <= present).filter(inSpan);
  const ahead = (values) => values.map((value, index) => [fan.usage[index], value]).filter(inSpan);
  const arrival = fan.median.findIndex((value) => limits.includes(value));
  const median = arrival < 0 ? fan.median : fan.median.slice(0, arrival + 1);
  function range(inView) {
    const seen = [readings.filter(inView), readings, flagged].find((points) => points.length) ?? [];
    return extent([...seen.map(([, value]) => value), ...limits]);
  }
  // The empty points widen the chart to the flagged values that come before or after all the good ones.
  const edges = flagged.filter((_, index) => index === 0 || index === flagged.length - 1).map(([usage, , time]) => [usage, null, time]);
  return { axis, limits, range, flagged, lines: [[...edges, ...readings], fitted, ahead(median), ahead(fan.low), ahead(fan.high)] };
}

function LawTable({ laws, unit, usageUnit }) {
  const row = (law) => html`<tr key=${law.name} class=${law.dropped && "quiet"}>
    <${Cell} kind="text"><b>${modelName(law.name)}</b><small>${law.formula}</small><//>
    <${Cell} label="Weight">${percent(law.weight)}<//>
    <${Cell} label="Life left">${amount(law.rul, usageUnit)}<//>
    <${Cell} label="Past error">${amount(law.retro_error, unit)}<//>
    <${Cell} kind="text">${law.dropped ? words(law.dropped) : html`In use<small>RMS ${amount(law.rms, unit)}</small>`}<//>
  </tr>`;
  return html`<${Table} headings=${["Law", "Weight", "Life left", "Past error", "Reason"]}>${laws.map(row)}<//>`;
}
