// The Asset view: one asset's forecast, and the evidence for it.

import { JournalPanel } from "../alarms/journal.js";
import { AlarmList } from "../alarms/list.js";
import { RepairsPanel } from "../alarms/work.js";
import { get } from "../shared/api.js";
import { assetAxis } from "../shared/axis.js";
import { NONE, age, amount, day, interval, joined, lifeLeft, modelName, percent, words } from "../shared/format.js";
import { displayName, live, may, now } from "../shared/live.js";
import { useLoad, useThrottled } from "../shared/loading.js";
import { Badge, Button, Empty, Figure, Panel, Problem, Select, address } from "../shared/parts.js";
import { PeriodFields, spanOf } from "../shared/period.js";
import { html, useMemo, useRef, useState } from "../shared/ui.js";
import { EventsPanel } from "./events.js";
import { recordOverhaul, recordReading, removeFromService } from "./forms.js";
import { ParameterPanel } from "./parameter.js";
import { TrackRecord } from "./record.js";

const INTERVAL = 2000;
const LONGEST_INTERVAL = 15_000;
const RETRY_INTERVAL = 5000;
const SHAPES = { warning: "▲", critical: "■" };
const MARKED_ALARMS = 200;

// `panels` are the components that other features add below the charts.
export function AssetView({ query, panels }) {
  const asset = query.get("name") ?? "";
  const row = live.assets.get(asset);
  const alarms = live.alarms.filter((alarm) => alarm.asset === asset);
  const actions = row && may("operator") && html`
    <${Button} onClick=${() => recordReading(row)}>Add reading<//>
    <${Button} onClick=${() => recordOverhaul(row)}>Record overhaul<//>
    ${!alarms.some((alarm) => alarm.kind === "asset_out_of_service") && html`<${Button} onClick=${() => removeFromService(row)}>Take out of service<//>`}`;
  const about = row && joined(row.name && asset, row.type, row.site, row.criticality && `${row.criticality} criticality`, row.retired && "retired");
  return html`
    <header class="heading"><div><h1>${displayName(asset)}</h1><small>${about}</small></div><div class="tools">${actions}</div></header>
    ${row ? html`<${KeyFigures} row=${row} />` : html`<section class="panel"><${Empty}>No reading of this asset has arrived.<//></section>`}
    ${row?.unheard && html`<p class="panel banner">
      <${Badge} severity="warning">No valid reading of ${row.unheard.join(", ")}<//><span>The forecast says nothing about ${row.unheard.length > 1 ? "these limits" : "that limit"}.</span>
    </p>`}
    ${alarms.length > 0 && html`<${Panel} title="Open alarms"><${AlarmList} alarms=${alarms} /><//>`}
    ${row && html`<${Evidence} asset=${asset} row=${row} panels=${panels} />`}
    <${RepairsPanel} asset=${asset} />
    <${JournalPanel} asset=${asset} />`;
}

function KeyFigures({ row }) {
  const unit = row.usage_unit;
  const range = interval(row, unit);
  return html`<div class="figures">
    <${Figure} label="Life left" note=${range && `90 %: ${range}`}>${lifeLeft(row, unit)}<//>
    <${Figure} label="Due" note=${row.inspect_in > 0 && `measure again in ${amount(row.inspect_in, unit)}`}>${day(row.due)}<//>
    <${Figure} label="Limited by" note=${row.model && joined(modelName(row.model), row.trusted ? "trusted" : "provisional")}>${row.parameter ?? NONE}<//>
    <${Figure} label="Status" note=${row.unlike_fleet ? "unlike its fleet" : row.health != null && `health ${percent(row.health)}`}>${words(row.status)}<//>
    <${Figure} label="Usage" note="data age ${age(row.time, now())}">${amount(row.usage, unit)}<//>
  </div>`;
}

async function loadEvidence(asset) {
  const start = performance.now();
  const [explanation, { rows: forecasts }, { rows: events }, { rows: transitions }] = await Promise.all([
    get("explanation", { asset }),
    get("history/chart", { asset, points: 300 }),
    get("history/events", { asset }),
    get("history/alarms", { asset, newest_first: true, limit: MARKED_ALARMS }),
  ]);
  const overhauls = events.filter((event) => event.kind === "overhaul" && !event.undone);
  return { explanation, forecasts, events, overhauls, marks: chartMarks(overhauls, transitions), took: performance.now() - start };
}

function Evidence({ asset, row, panels }) {
  const [dated, setDated] = useState("");
  const [period, setPeriod] = useState({});
  const [failing, setFailing] = useState(false);
  // An explanation refits every law, so a page that is left open asks less often the longer that takes.
  const pause = useRef(INTERVAL);
  const { data, error } = useLoad(() => loadEvidence(asset), [useThrottled(row, pause.current)], failing ? RETRY_INTERVAL : null);
  pause.current = Math.min(INTERVAL + 5 * (data?.took ?? 0), LONGEST_INTERVAL);
  if (failing !== Boolean(error)) setFailing(Boolean(error));
  const axis = useMemo(() => data && assetAxis(Boolean(dated), data.forecasts, data.explanation.forecast), [data, dated]);
  if (!data) return error ? html`<${Problem} error=${error} />` : html`<${Empty}>Loading the charts…<//>`;

  const { explanation, explanation: { forecast, parameters, settings }, events, marks } = data;
  const shared = { asset, axis, marks, span: spanOf(period) };
  const isLimiting = ({ name }) => name === forecast.parameter;
  const parameterPanel = (each) => html`<${ParameterPanel} key=${each.name} settings=${each} learnt=${parameters.find(({ name }) => name === each.name)} ...${shared} />`;
  return html`
    <${Problem} error=${error} />
    <div class="tools chart-tools">
      <${Select} label="Horizontal axis" options=${[["", "Against usage"], ["date", "Against date"]]} value=${dated} onChange=${setDated} />
      <a class="button" href=${address("trends", { asset })}>Compare with others</a>
      <${PeriodFields} period=${period} onChange=${setPeriod} />
    </div>
    <div class="grid">
      ${settings.toSorted((a, b) => isLimiting(b) - isLimiting(a)).map(parameterPanel)}
      <${TrackRecord} forecasts=${data.forecasts} overhauls=${data.overhauls} ...${shared} />
      ${panels.map((Added) => html`<${Added} asset=${asset} forecast=${forecast} explanation=${explanation} />`)}
    </div>
    <${EventsPanel} events=${events} unit=${forecast.usage_unit} />`;
}

function chartMarks(overhauls, transitions) {
  const raised = transitions.filter((entry) => ["raised", "worsened"].includes(entry.change) && entry.usage != null);
  return [
    ...overhauls.map(({ usage, time, parameter, failed }) => ({ usage, time, parameter, label: failed ? "Failure" : "Overhaul" })),
    ...raised.map(({ usage, time, parameter, severity }) => ({ usage, time, parameter, severity, label: SHAPES[severity] })),
  ];
}
