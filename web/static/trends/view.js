// The Trends view: one parameter of several assets, overlaid.

import { get } from "../shared/api.js";
import { dateAxis, usageAxis } from "../shared/axis.js";
import { ChartPanel } from "../shared/chart.js";
import { byName, iso } from "../shared/format.js";
import { displayName, live } from "../shared/live.js";
import { useLoad } from "../shared/loading.js";
import { Button, Empty, Problem, Select, address } from "../shared/parts.js";
import { PeriodFields, spanOf } from "../shared/period.js";
import { OVERLAYS } from "../shared/plot.js";
import { html, useMemo } from "../shared/ui.js";

const POINTS = 600;
const INTERVAL = 15_000;
const AXES = [["date", "Against date"], ["usage", "Against usage"], ["life", "Against usage since overhaul"]];

// The choices are in the address, so that a comparison can be bookmarked or sent to a colleague.
export function TrendsView({ query }) {
  const assets = query.getAll("asset").filter((asset) => live.assets.has(asset)).slice(0, OVERLAYS.length);
  const parametersOf = (asset) => Object.keys(live.types[live.assets.get(asset).type]?.parameters ?? {});
  const parameters = [...new Set(assets.flatMap(parametersOf))];
  const parameter = [query.get("parameter"), live.assets.get(assets[0])?.parameter, ...parameters].find((name) => parameters.includes(name));
  const choice = { asset: assets, parameter, axis: query.get("axis") ?? "date", from: query.get("from"), to: query.get("to") };
  const choose = (change) => location.replace(address("trends", { ...choice, ...change }));

  const others = [...live.assets.keys()].filter((asset) => !assets.includes(asset) && (!parameter || parametersOf(asset).includes(parameter)));
  const offered = others.map((asset) => [asset, displayName(asset)]).sort(([, a], [, b]) => byName(a, b));
  const remove = (asset) => html`<${Button} key=${asset} aria-label="Remove ${displayName(asset)}" onClick=${() => choose({ asset: assets.filter((each) => each !== asset) })}>
    ${displayName(asset)} ✕
  <//>`;
  return html`
    <header class="heading"><h1>Trends</h1><div class="tools">
      ${parameter && html`<${Select} label="Parameter" options=${parameters.map((name) => [name, name])} value=${parameter} onChange=${(name) => choose({ parameter: name })} />`}
      <${Select} label="Horizontal axis" options=${AXES} value=${choice.axis} onChange=${(axis) => choose({ axis })} />
      <${PeriodFields} period=${choice} onChange=${choose} />
    </div></header>
    <div class="tools chosen">
      ${assets.map(remove)}
      ${assets.length < OVERLAYS.length && html`<${Select} label="Add an asset" options=${[["", "Add an asset…"], ...offered]} value="" onChange=${(asset) => choose({ asset: [...assets, asset] })} />`}
    </div>
    ${parameter ? html`<${Overlay} ...${choice} />` : html`<section class="panel"><${Empty}>Add up to ${OVERLAYS.length} assets to see their readings in one chart.<//></section>`}`;
}

function Overlay({ asset: assets, parameter, axis, from, to }) {
  const [start, end] = spanOf({ from, to }).map(iso);
  const subject = JSON.stringify([assets, parameter, axis, start, end]);
  const load = async () => ({ assets, axis, lines: await Promise.all(assets.map((asset) => lineOf(asset, parameter, axis === "life", start, end))) });
  const { data, error } = useLoad(load, [subject], INTERVAL);
  const settings = assets.map((asset) => live.types[live.assets.get(asset).type]?.parameters[parameter]).find(Boolean);
  const scene = useMemo(() => {
    if (!data) return null;
    const unit = [...new Set(assets.map((asset) => live.assets.get(asset).usage_unit))].join(", ");
    const horizontal = data.axis === "date" ? dateAxis() : usageAxis(unit, data.axis === "life" ? "Usage since overhaul" : "Usage");
    return { axis: horizontal, lines: data.lines, limits: settings.limits };
  }, [data]);
  const series = data?.assets.map((asset, index) => [displayName(asset), OVERLAYS[index]]);
  const nothing = data?.lines.every((line) => !line.length) && "There is no reading on these days.";
  return html`<${Problem} error=${error} />
    ${data && html`<div class="tall"><${ChartPanel} title=${parameter} label="${parameter} of the chosen assets" unit=${settings.unit} series=${series} scene=${scene} headline=${nothing} /></div>`}`;
}

async function lineOf(asset, parameter, presentLife, start, end) {
  const events = presentLife ? (await get("history/events", { asset })).rows : [];
  const renewal = events.findLast((event) => event.kind === "overhaul" && !event.undone && [null, parameter].includes(event.parameter));
  const from = renewal && !(Date.parse(start) > Date.parse(renewal.time)) ? renewal.time : start;
  if (Date.parse(from) >= Date.parse(end)) return [];
  const { rows } = await get("history/chart", { asset, parameter, start: from, end, points: POINTS }).catch((error) => {
    if (error.status === 404) return { rows: [] }; // This asset has never sent the parameter.
    throw error;
  });
  return rows.filter((row) => row.quality === "good").map((row) => [row.usage - (renewal?.usage ?? 0), row.corrected ?? row.value, row.time]);
}
