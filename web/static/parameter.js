// One parameter of an asset: its chart, and the laws that compete to describe it.

import { get } from "./api.js";
import { Chart } from "./chart.js";
import { h, update } from "./dom.js";
import { amount, count, exact, interval, lifeLeft, percent, words } from "./format.js";
import { cell, exportButton, panel, table } from "./parts.js";

const POINTS = 600;
const SERIES = [["Reading", "points"], ["Fitted", "line"], ["Forecast", "forecast"], ["5 %", "edge"], ["95 %", "edge"]];

export function parameterPanel(asset, { name, unit }, onZoom) {
  const chart = new Chart({ label: `${name}: readings, fitted curve and forecast`, unit, series: SERIES, onZoom });
  const [headline, summary, laws] = [h("p", { class: "headline" }), h("summary"), h("div")];
  let axis;
  const query = () => {
    const [start, end] = chart.zoom?.map((x) => new Date(Math.max(0, axis.timeOf(x))).toISOString()) ?? [];
    return { asset, parameter: name, start, end };
  };
  const file = `${asset} ${name}`;
  const exports = h("span", { class: "group" },
    exportButton("history/readings", query, file, "csv"), exportButton("history/chart", query, file, "json"), exportButton("history/chart", query, file, "png"));

  async function show(parameter, horizontal, marks) {
    if (axis && axis.dated !== horizontal.dated) chart.zoom = null;
    axis = horizontal;
    const { rows } = await get("history/chart", { ...query(), points: POINTS });
    const picture = scene(rows, parameter.tracker, axis);
    chart.show({ ...picture, marks: marks.filter((mark) => !mark.parameter || mark.parameter === name) });
    update(headline, describe(parameter, rows, picture.flagged.length, axis.unit));
    const { leader, laws: all } = parameter.tracker;
    update(summary, all.length ? `${count(all.length, "law")} compared${leader ? `; ${leader} leads` : ""}` : "No law is fitted yet");
    update(laws, all.length > 0 && lawTable(all, unit, axis.unit));
  }
  const details = h("details", {}, summary, laws);
  return { element: panel(name, [chart.tools(), exports], headline, chart.element, details), show, chart };
}

function describe(parameter, rows, flagged, usageUnit) {
  const range = interval(parameter, usageUnit);
  const outlook = parameter.tracker.limits.length ? `${lifeLeft(parameter, usageUnit)}${parameter.rul > 0 ? " left" : ""}` : "No limit set";
  const notes = [
    range ? `${outlook} (${range})` : outlook,
    rows.some((row) => row.corrected != null) && "drawn at reference conditions",
    flagged > 0 && "✕ flagged, not learnt",
  ];
  return [h("b", {}, exact(parameter.value && +parameter.value.toPrecision(4), parameter.unit)), notes.filter(Boolean).join(" · ")];
}

function scene(rows, { laws, leader, limits, fan, curve_usage: curveUsage }, axis) {
  const point = (row) => [row.usage, row.corrected ?? row.value, row.time];
  const readings = rows.filter((row) => row.quality === "good").map(point);
  const curve = (laws.find((law) => law.name === leader) ?? laws[0])?.curve ?? [];
  const present = fan.usage[0] ?? Math.max(...readings.map(([usage]) => usage));
  const fitted = curve.map((value, index) => [curveUsage[index], value]).filter(([usage]) => usage <= present);
  const ahead = (values) => values.map((value, index) => [fan.usage[index], value]);
  const arrival = fan.median.findIndex((value) => limits.includes(value));
  const median = arrival < 0 ? fan.median : fan.median.slice(0, arrival + 1);
  function range(min, max) {
    const seen = readings.filter(([usage, , time]) => axis.place(usage, time) >= min && axis.place(usage, time) <= max);
    const values = [...(seen.length ? seen : readings).map(([, value]) => value), ...limits];
    return [Math.min(...values), Math.max(...values)];
  }
  const flagged = rows.filter((row) => row.quality !== "good" && row.quality !== "stopped").map(point);
  return { axis, limits, range, flagged, lines: [readings, fitted, ahead(median), ahead(fan.low), ahead(fan.high)] };
}

function lawTable(laws, unit, usageUnit) {
  const row = (law) => h("tr", { key: law.name, class: law.dropped && "quiet" },
    cell(null, [h("b", {}, words(law.name)), h("small", {}, law.formula)], "text"),
    cell("Weight", percent(law.weight)),
    cell("Life left", amount(law.rul, usageUnit)),
    cell("Past error", amount(law.retro_error, unit)),
    cell(null, law.dropped ? words(law.dropped) : ["In use", h("small", {}, `RMS ${amount(law.rms, unit)}`)], "text"));
  return table(["Law", "Weight", "Life left", "Past error", "Reason"], laws.map(row));
}
