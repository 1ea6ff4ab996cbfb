// The Scorecard view: how well each type has been forecast, and the fleet models that the service has learnt.

import { get } from "../shared/api.js";
import { NONE, amount, joined, percent, words } from "../shared/format.js";
import { useLoad } from "../shared/loading.js";
import { AssetLink, Cell, Empty, Figure, Fold, Panel, Problem, Table, paginate } from "../shared/parts.js";
import { html, useState } from "../shared/ui.js";
import { ModelsPanel } from "./models.js";

const SCORES_INTERVAL = 10_000;
const MODELS_INTERVAL = 2000;
const FEW_LIVES = 10;
const PAGE = 20;
const ENDINGS = { failure: "Limit or failure", planned: "Planned repair", running: "Still running" };
const WARNINGS = { timely: "In time", early: "Early", late: "Late", missed: "Missed" };

const lives = (number) => `${amount(number)} ${number === 1 ? "life" : "lives"}`;

// A scored life has no error where half its forecasts gave no end.
const error = (share, scored) => (share == null && scored ? "No end given" : percent(share));

export function ScorecardView() {
  const scores = useLoad(() => get("scorecard"), [], SCORES_INTERVAL);
  const models = useLoad(() => get("fleet-models"), [], MODELS_INTERVAL);
  const modelsOf = (type) => models.data?.find((each) => each.type === type);
  return html`<h1 class="unseen">Scorecard</h1>
    <${Problem} error=${scores.error ?? models.error} />
    ${scores.data?.length === 0 && html`<section class="panel"><${Empty}>No asset type is set up yet.<//></section>`}
    ${scores.data?.map((card) => html`<div key=${card.type} style=${{ display: "grid", gap: "1rem", minWidth: 0, gridTemplateColumns: "minmax(0, 1fr)" }}>
      <header class="heading"><div><h2>${card.type}</h2><small>${basis(card)}</small></div></header>
      ${card.lives.length > 0 && html`<${Figures} card=${card} /><${ScoresPanel} card=${card} />`}
      ${modelsOf(card.type) && html`<${ModelsPanel} models=${modelsOf(card.type)} />`}
    </div>`)}`;
}

function basis({ wearline: { scored_lives: scored }, planned_repairs: planned }) {
  if (!scored) return "Forecasts are scored once a life has ended at a limit or in a failure.";
  return joined(
    `The forecasts as they were made, scored on ${lives(scored)} that ended at a limit or in a failure`,
    planned > 0 && `planned repairs ended ${amount(planned)} more`,
    scored < FEW_LIVES && "with so few, every figure is rough",
  );
}

function Figures({ card: { wearline: ours, baseline, baseline_name: rival, usage_unit: unit } }) {
  const watched = ours.timely + ours.early + ours.late + ours.missed;
  const likely = ours.coverage_range && `likely ${ours.coverage_range.map(percent).join(" to ")}`;
  return html`<div class="figures">
    <${Figure} label="Intervals that held" note=${joined("aim: 90 %", likely)}>${percent(ours.coverage)}<//>
    <${Figure} label="Error of life left" note="${rival.toLowerCase()}: ${percent(baseline.relative_error)}">${error(ours.relative_error, ours.scored_lives)}<//>
    <${Figure} label="Warned ahead by" note="in time for ${ours.timely} of ${watched}">${amount(ours.lead_time, unit)}<//>
    <${Figure} label="Missed" note="of ${lives(watched)} watched to the end">${ours.missed}<//>
    <${Figure} label="False alarms" note="${rival.toLowerCase()}: ${baseline.false_alarms}">${ours.false_alarms}<//>
  </div>`;
}

function ScoresPanel({ card }) {
  const [page, setPage] = useState(0);
  const [shown, pager] = paginate(card.lives, PAGE, page, setPage);
  const both = card.with_fleet.lives > 0 && card.solo.lives > 0;
  const parts = both ? [["Wearline, forecasting alone", card.solo], ["Wearline, with a fleet model", card.with_fleet]] : [];
  const methods = [["Wearline", card.wearline], ...parts, [card.baseline_name, card.baseline]];
  const verdicts = Object.entries(card.verdicts).filter(([, number]) => number).map(([verdict, number]) => `${words(verdict)}: ${number}`);
  const headings = ["Method", "Lives scored", "Error", "Intervals that held", "Warned ahead by", "In time", "Early", "Late", "Missed", "False alarms"];
  return html`<${Panel} title="Scores of ${card.type}" tools=${verdicts.length > 0 && html`<span class="quiet">Found at the machine · ${joined(...verdicts)}</span>`}>
    <${Table} headings=${headings}>${methods.map(([name, scores]) => methodRow(name, scores, card.usage_unit))}<//>
    <${Fold} summary="Each life, latest first">
      <${Table} headings=${["Asset", "End", "Length", "Forecast", "Error", card.baseline_name, "Warning"]}>${shown.map((life) => lifeRow(life, card))}<//>
      ${pager}
    <//>
  <//>`;
}

function methodRow(name, scores, unit) {
  return html`<tr key=${name}>
    <${Cell}><b>${name}</b><//>
    <${Cell} label="Lives scored">${scores.scored_lives}<//>
    <${Cell} label="Error">${error(scores.relative_error, scores.scored_lives)}<//>
    <${Cell} label="Intervals that held">${percent(scores.coverage)}<//>
    <${Cell} label="Warned ahead by">${amount(scores.lead_time, unit)}<//>
    ${Object.entries(WARNINGS).map(([key, label]) => html`<${Cell} label=${label}>${scores[key]}<//>`)}
    <${Cell} label="False alarms">${scores.false_alarms}<//>
  </tr>`;
}

function lifeRow(life, { usage_unit: unit, baseline_name: rival }) {
  const notes = joined(life.lead_time != null && `${amount(life.lead_time, unit)} ahead`, life.false_alarms > 0 && `${life.false_alarms} false`);
  return html`<tr key="${life.asset} ${life.number}">
    <${Cell}><${AssetLink} asset=${life.asset} /><small>life ${life.number}</small><//>
    <${Cell} label="End">${ENDINGS[life.ending]}<//>
    <${Cell} label="Length">${amount(life.length, unit)}<//>
    <${Cell} label="Forecast">${life.with_fleet ? "With a fleet model" : "Alone"}<//>
    <${Cell} label="Error">${error(life.relative_error, life.ending === "failure")}<//>
    <${Cell} label=${rival}>${percent(life.baseline_error)}<//>
    <${Cell} label="Warning">${WARNINGS[life.warning] ?? NONE}<small>${notes}</small><//>
  </tr>`;
}
