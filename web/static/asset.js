// The Asset view: one asset's forecast, and the evidence for it.

import { alarmTable, journalPanel } from "./alarms.js";
import { get } from "./api.js";
import { recordOverhaul, recordReading, removeFromService } from "./dialogs.js";
import { h, update } from "./dom.js";
import { NONE, age, amount, day, interval, lifeLeft, moment, percent, words } from "./format.js";
import { isOperator, live, now } from "./live.js";
import { parameterPanel } from "./parameter.js";
import { button, cell, empty, figure, loader, panel, select, table } from "./parts.js";
import { recordPanels } from "./record.js";
import { horizontalAxis } from "./timeline.js";

const INTERVAL = 2000;
const LATEST_EVENTS = 5;
const SHAPES = { warning: "▲", critical: "■" };
const MARKED_ALARMS = 200;

export function assetView(asset) {
  const [problem, actions, alarms, events] = [h("div"), h("div", { class: "tools" }), h("div"), h("div")];
  const [figures, grid] = [h("div", { class: "figures" }), h("div", { class: "grid" })];
  const [alarmPanel, journal, panels] = [panel("Open alarms", null, alarms), journalPanel(asset), new Map()];
  let record;
  let drawn; // the forecast that the charts show
  const redraw = () => {
    drawn = null;
    load(true);
  };
  const against = select("axis", "Horizontal axis", [["", "Against usage"], ["date", "Against date"]], redraw);

  const load = loader(async () => {
    drawn = live.assets.get(asset);
    try {
      await draw(...await Promise.all([
        get("explanation", { asset }),
        get("history/chart", { asset, points: 300 }),
        get("history/events", { asset }),
        get("history/alarms", { asset, newest_first: true, limit: MARKED_ALARMS }),
      ]));
    } catch (error) {
      drawn = null;
      throw error;
    }
  }, INTERVAL, problem);

  async function draw({ forecast, parameters }, { rows: forecasts }, { rows: happenings }, { rows: transitions }) {
    if (!grid.isConnected) return;
    if (!record) grid.append(...(record = recordPanels(asset, forecast.usage_unit)).elements);
    for (const parameter of parameters.filter(({ name }) => !panels.has(name))) {
      panels.set(parameter.name, parameterPanel(asset, parameter, redraw));
      record.elements[0].before(panels.get(parameter.name).element);
    }
    const axis = horizontalAxis(Boolean(against.value), forecasts, forecast);
    const marks = chartMarks(happenings, transitions);
    record.show(forecasts, happenings, axis, marks.filter((mark) => !mark.severity));
    update(events, eventTable(happenings, forecast.usage_unit));
    await Promise.all(parameters.map((parameter) => panels.get(parameter.name).show(parameter, axis, marks)));
  }

  function render(urgent) {
    const row = live.assets.get(asset);
    const open = live.alarms.filter((alarm) => alarm.asset === asset);
    update(alarms, alarmTable(open));
    alarmPanel.hidden = !open.length;
    journal.load(urgent);
    if (!row) return update(figures, empty("No reading of this asset has arrived."));
    update(figures, keyFigures(row));
    update(actions, isOperator() && [
      button("Add reading", () => recordReading(row)),
      button("Record overhaul", () => recordOverhaul(row)),
      !open.some((alarm) => alarm.kind === "out_of_service") && button("Take out of service", () => removeFromService(row)),
    ]);
    if (urgent || row !== drawn) load(urgent);
  }
  const heading = h("header", { class: "heading" }, h("h1", {}, asset), h("div", { class: "tools" }, against, actions));
  return {
    title: asset,
    element: [heading, figures, alarmPanel, problem, grid, panel("Events", null, events), journal.element],
    render,
    close: () => [...[...panels.values()].map(({ chart }) => chart), ...(record?.charts ?? [])].forEach((chart) => chart.destroy()),
  };
}

function keyFigures(row) {
  const unit = row.usage_unit;
  const range = interval(row, unit);
  const trust = row.trusted ? "passes its checks" : "provisional";
  return [
    figure("Life left", lifeLeft(row, unit), range && `90 %: ${range}`),
    figure("Due", day(row.due), row.inspect_in > 0 && `measure again in ${amount(row.inspect_in, unit)}`),
    figure("Limited by", row.parameter ?? NONE, row.model && `${row.model}, ${trust}`),
    figure("Status", words(row.status), row.unlike_fleet ? "unlike its fleet" : row.health != null && `health ${percent(row.health)}`),
    figure("Usage", amount(row.usage, unit), `data age ${age(row.time, now())}`),
  ];
}

function chartMarks(events, transitions) {
  const overhauls = events.filter((event) => event.kind === "overhaul");
  const raised = transitions.filter((entry) => ["raised", "worsened"].includes(entry.change) && entry.usage != null);
  return [
    ...overhauls.map(({ usage, time, parameter, failed }) => ({ usage, time, parameter, label: failed ? "Failure" : "Overhaul" })),
    ...raised.map(({ usage, time, parameter, severity }) => ({ usage, time, parameter, severity, label: SHAPES[severity] })),
  ];
}

function eventTable(events, unit) {
  const row = (event) => h("tr", {},
    cell(null, moment(event.time)), cell(null, amount(event.usage, unit)),
    cell(null, [words(event.kind), h("small", {}, event.message, event.user && ` (${event.user})`)], "wide"));
  const shown = events.filter((event, index) => event.kind === "overhaul" || index >= events.length - LATEST_EVENTS);
  return shown.length ? table(["Time", "Usage", "Event"], shown.reverse().map(row)) : empty("No overhaul or other event yet.");
}
