// The Fleet view: assets by urgency.

import { Check } from "../shared/dialog.js";
import { NONE, age, amount, day, interval, joined, lifeLeft, words } from "../shared/format.js";
import { live, needsAcknowledging, now, rank } from "../shared/live.js";
import { useChoices } from "../shared/loading.js";
import { AssetLink, Badge, Button, Cell, Empty, Panel, Search, Select, SiteSelect, Table, isAtSite, paginate } from "../shared/parts.js";
import { html } from "../shared/ui.js";
import { WarningsBanner } from "../system/configuration.js";
import { LifeBar, LifeScale, topOfScale } from "./life-bar.js";
import { ORDERS, exportRows, fleetRows, sorted } from "./rows.js";
import { FirstReading } from "./welcome.js";

const PAGE = 50;
const FILTERS = {
  "All assets": () => true,
  Critical: (row) => row.severity === 2,
  Warning: (row) => row.severity === 1,
  Degrading: (row) => row.status === "degrading",
  Stable: (row) => row.status === "stable",
  Learning: (row) => row.status === "learning",
};
const choice = { filter: "All assets", search: "", type: "", site: "", retired: false, order: "Alarm", reversed: false, page: 0 };

export function FleetView() {
  const change = useChoices(choice);
  const choose = (name) => (value) => change({ page: 0, [name]: value });
  const heading = html`<h1 class="unseen">Fleet</h1><${WarningsBanner} />`;
  if (!live.assets.size) return html`${heading}<${FirstReading} />`;

  const found = fleetRows().filter(matches);
  const rows = sorted(found.filter(FILTERS[choice.filter]), choice.order, choice.reversed);
  const [shown, pager] = paginate(rows, PAGE, choice.page, (page) => change({ page }));
  const top = topOfScale(shown);
  const sortBy = (order) => change({ page: 0, order, reversed: order === choice.order && !choice.reversed });
  const sortable = (order, label = order) => ({
    content: html`<${Button} kind="sort" onClick=${() => sortBy(order)}>${label}<//>`,
    sort: order === choice.order ? (choice.reversed ? "descending" : "ascending") : null,
  });
  const headings = [
    sortable("Asset"), sortable("Alarm"), sortable("Life left", "Life left, 90 % interval"),
    html`<span class="unseen">Life left as a bar</span><${LifeScale} top=${top} />`, sortable("Due"), sortable("Limited by"), sortable("Data age"),
  ];
  const anyRetired = choice.retired || [...live.assets.values()].some((asset) => asset.retired);
  const types = Object.keys(live.types).map((name) => [name, name]);
  const tools = html`
    <${Search} label="Search assets and parameters" value=${choice.search} onChange=${choose("search")} />
    ${types.length > 1 && html`<${Select} label="Type" options=${[["", "All types"], ...types]} value=${choice.type} onChange=${choose("type")} />`}
    <${SiteSelect} value=${choice.site} onChange=${choose("site")} />
    ${anyRetired && html`<${Check} checked=${choice.retired} onChange=${({ target }) => choose("retired")(target.checked)}>Retired<//>`}
    <${Select} class="narrow-only" label="Sort by" options=${Object.keys(ORDERS).map((name) => [name, `By ${name.toLowerCase()}`])} value=${choice.order} onChange=${sortBy} />
    <${Button} aria-label="Export the fleet as CSV" onClick=${() => exportRows(rows)}>CSV<//>`;
  return html`${heading}
    <div class="tiles" role="group" aria-label="Filter">
      ${Object.entries(FILTERS).map(([name, test]) => html`<${Tile} name=${name} number=${found.filter(test).length} onClick=${() => choose("filter")(name)} />`)}
    </div>
    <${Panel} title=${choice.order === "Alarm" && !choice.reversed ? "Most urgent first" : "Assets"} tools=${tools}>
      ${shown.length
        ? html`<${Table} kind="fleet" headings=${headings}>${shown.map((row) => html`<${AssetRow} key=${row.asset} row=${row} top=${top} />`)}<//>`
        : html`<${Empty}>No asset matches.<//>`}
      ${pager}
    <//>`;
}

function matches(row) {
  const text = [row.asset, row.name, row.site, row.type, row.parameter].join(" ").toLowerCase();
  return Boolean(row.retired) === choice.retired && (!choice.type || row.type === choice.type) && isAtSite(row.site, choice.site) && text.includes(choice.search.trim().toLowerCase());
}

function Tile({ name, number, onClick }) {
  const alarming = number > 0 && rank(name.toLowerCase()) > 0;
  return html`<${Button} aria-pressed=${choice.filter === name} onClick=${onClick}>
    <b>${amount(number)}</b> ${alarming ? html`<${Badge} severity=${name.toLowerCase()} />` : html`<span>${name}</span>`}
  <//>`;
}

function AssetRow({ row, top }) {
  const stale = row.alarms.some((alarm) => alarm.kind === "stale_data" && alarm.active);
  const provisional = row.rul != null && row.status !== "exceeded" && !row.trusted;
  return html`<tr>
    <${Cell} kind="name"><${AssetLink} asset=${row.asset} /><small>${joined(row.name && row.asset, row.site ?? row.type, amount(row.usage, row.usage_unit))}</small><//>
    <${Cell} kind="alarm"><${AlarmSummary} ...${row} /><//>
    <${Cell} kind="life"><b>${lifeLeft(row, row.usage_unit)}</b><small>${interval(row, row.usage_unit)}</small><//>
    <${Cell} kind="bar"><${LifeBar} row=${row} top=${top} /><//>
    <${Cell} label="Due">${day(row.due)}<//>
    <${Cell} label="Limited by" kind="text">${row.parameter ?? NONE}<small>${joined(provisional && "provisional", row.unlike_fleet && "unlike its fleet", row.unheard && `no reading of ${row.unheard.join(", ")}`)}</small><//>
    <${Cell} label="Data age">${stale ? html`<${Badge} severity="warning">${age(row.time, now())}, stale<//>` : age(row.time, now())}<//>
  </tr>`;
}

function AlarmSummary({ alarms: [worst, ...others], severity }) {
  if (!worst) return html`<span class="quiet">${NONE}</span>`;
  return html`
    ${severity ? html`<${Badge} severity=${worst.severity} filled=${needsAcknowledging(worst)} />` : words(worst.state.replace("returned", "cleared"))}
    <small>${words(worst.kind)}${worst.unconfirmed && ", unconfirmed"}${others.length > 0 && ` +${others.length}`}</small>`;
}
