// The Plan view: due dates on a calendar, by site, and what will not last until a shutdown.

import { get } from "../shared/api.js";
import { DAY, NONE, byName, count, dateText, joined, lifeLeft, percent } from "../shared/format.js";
import { now } from "../shared/live.js";
import { useChoices, useLoad } from "../shared/loading.js";
import { AssetLink, Badge, Cell, DateField, Empty, ExportButton, Figure, Panel, Problem, Select, SiteSelect, Table, paginate } from "../shared/parts.js";
import { html } from "../shared/ui.js";
import { CalendarScale, DueBar, calendar, dateLabel } from "./timeline.js";

const INTERVAL = 15_000;
const PAGE = 50;
const PERIODS = [["30", "Next 30 days"], ["90", "Next 90 days"], ["365", "Next year"], ["1095", "Next 3 years"]];
const ANSWERS = { no: "Will not last", doubtful: "May not last", unknown: "Not known" };
const choice = { site: "", shutdown: "", days: "90", page: 0 };

export function PlanView() {
  const change = useChoices(choice);
  const choose = (name) => (value) => change({ page: 0, [name]: value });
  const query = { site: choice.site || null, shutdown: choice.shutdown || null };
  const { data, error } = useLoad(async () => ({ ...query, rows: await get("plan", query) }), [query.site, query.shutdown], INTERVAL);
  return html`
    <header class="heading"><h1>Plan</h1><div class="tools">
      <${DateField} label="What will not last until" value=${choice.shutdown} min=${dateText(now())} onChange=${choose("shutdown")} />
      ${!choice.shutdown && html`<${Select} label="Period" options=${PERIODS} value=${choice.days} onChange=${choose("days")} />`}
      <${SiteSelect} value=${choice.site} onChange=${choose("site")} />
      <${ExportButton} route="plan" query=${query} name="plan" format="csv" />
      <${ExportButton} route="plan" query=${query} name="plan" format="ics" label="iCalendar" />
    </div></header>
    <${Problem} error=${error} />
    ${data && html`<${Timeline} rows=${data.rows} shutdown=${data.shutdown} turn=${(page) => change({ page })} />`}`;
}

const soonest = (row) => (row.status === "exceeded" ? "" : (row.due ?? `~${row.due_low ?? "~"}`));
const bySiteAndDate = (a, b) => !a.site - !b.site || byName(a.site, b.site) || (soonest(a) > soonest(b)) - (soonest(a) < soonest(b));

function Timeline({ rows, shutdown, turn }) {
  const today = dateText(now());
  const days = shutdown ? Math.max(14, Math.ceil((1.25 * (Date.parse(shutdown) - Date.parse(today))) / DAY)) : Number(choice.days);
  const scale = calendar(today, days, shutdown);
  const isDue = (row) => row.status === "exceeded" || (row.due && (row.due_low ?? row.due) <= scale.last);
  const listed = (shutdown ? rows : rows.filter(isDue)).toSorted(bySiteAndDate);
  const [shown, pager] = paginate(listed, PAGE, choice.page, turn);
  const sites = [...new Set(shown.map((row) => row.site))];
  const headings = [
    "Asset", "Due, 90 % interval", html`<span class="unseen">On the calendar</span><${CalendarScale} scale=${scale} />`, shutdown ? "Until the shutdown" : "Life left", "What to do",
  ];
  const group = (site) => html`<${Panel} key=${site} title=${site ?? (listed.some((row) => row.site) ? "No site" : "Soonest first")}>
    <${Table} kind="plan" headings=${headings}>${shown.filter((row) => row.site === site).map((row) => html`<${PlanRow} key=${row.asset} row=${row} scale=${scale} />`)}<//>
  <//>`;
  const nothing = shutdown ? `Every asset is expected to last until ${dateLabel(shutdown)}.` : `No asset is expected to reach a limit by ${dateLabel(scale.last)}.`;
  return html`
    ${shutdown && html`<${ShutdownFigures} rows=${rows} />`}
    ${listed.length ? sites.map(group) : html`<section class="panel"><${Empty}>${nothing}<//></section>`}
    ${pager}
    ${!shutdown && listed.length > 0 && listed.length < rows.length && html`<p class="quiet">Not shown: ${count(rows.length - listed.length, "asset")} with a later due date, or none yet.</p>`}`;
}

function ShutdownFigures({ rows }) {
  const notes = { no: "more likely to reach a limit than not", doubtful: "a risk of 5 to 50 %", unknown: "no forecast or rate of use yet" };
  return html`<div class="figures">
    ${Object.entries(ANSWERS).map(([answer, label]) => html`<${Figure} label=${label} note=${notes[answer]}>${rows.filter((row) => row.lasts === answer).length}<//>`)}
  </div>`;
}

function PlanRow({ row, scale }) {
  const exceeded = row.status === "exceeded";
  const range = !exceeded && row.due_low && (row.due_high ? `${dateLabel(row.due_low)} to ${dateLabel(row.due_high)}` : `${dateLabel(row.due_low)} or later`);
  const provisional = !exceeded && row.rul != null && !row.trusted && "provisional";
  const answer = row.lasts === "no" ? html`<b>${ANSWERS.no}</b>` : ANSWERS[row.lasts];
  return html`<tr>
    <${Cell} kind="name"><${AssetLink} asset=${row.asset} /> ${row.alarm !== "none" && html`<${Badge} severity=${row.alarm} />`}<small>${joined(row.parameter, row.criticality && `${row.criticality} criticality`)}</small><//>
    <${Cell} kind="due"><b>${exceeded ? "Now" : row.due ? dateLabel(row.due) : NONE}</b><small>${range}</small><//>
    <${Cell} kind="bar"><${DueBar} row=${row} scale=${scale} /><//>
    <${Cell}>${row.lasts ? answer : lifeLeft(row, row.unit)}<small>${joined(row.shutdown_risk != null && `risk ${percent(row.shutdown_risk)}`, provisional)}</small><//>
    <${Cell} kind="text">${row.action}<small>${joined(row.act_by && `cheapest on ${dateLabel(row.act_by)}`, !exceeded && row.inspect_by && `measure by ${dateLabel(row.inspect_by)}`)}</small><//>
  </tr>`;
}
