// From a dropped file to imported history: its columns, its limits on a chart, and the import's progress.

import { get, post, upload } from "../shared/api.js";
import { usageAxis } from "../shared/axis.js";
import { ChartPanel } from "../shared/chart.js";
import { Field, Form } from "../shared/dialog.js";
import { amount, count } from "../shared/format.js";
import { refresh } from "../shared/live.js";
import { useLoad } from "../shared/loading.js";
import { Button, Cell, Panel, Problem, Select, Table, address } from "../shared/parts.js";
import { OVERLAYS } from "../shared/plot.js";
import { html, useEffect, useMemo, useState } from "../shared/ui.js";
import { TypeFields, ValuesTable, usePicks } from "./picking.js";

const ROLES = {
  asset: ["Asset", "None: one machine"],
  time: ["Time", "None"],
  usage: ["Usage", "None: count from the time"],
  parameter: ["Names of the values", "None: a column for each value"],
};
const OPTIONS = {
  date_order: ["Order of dates", [["dmy", "Day, month, year"], ["mdy", "Month, day, year"], ["ymd", "Year, month, day"]]],
  decimal: ["Decimal mark", [[".", "Point: 1,234.5"], [",", "Comma: 1.234,5"]]],
};

// `children` are shown beside the drop zone, until a file has been dropped.
export function FileImport({ setup, children }) {
  const [{ id, name, busy, error, importing }, setState] = useState({});
  const reset = () => setState({});
  async function take(file) {
    if (!file) return;
    setState({ busy: true });
    await upload("uploads", { name: file.name }, file).then(({ id }) => setState({ id, name: file.name }), (error) => setState({ error }));
  }
  if (importing) return html`<${Progress} id=${id} name=${name} onAnother=${reset} />`;
  if (id) return html`<${Columns} setup=${setup} id=${id} name=${name} onCancel=${reset} onStarted=${() => setState({ id, name, importing: true })} />`;
  function onDrop(event) {
    event.preventDefault();
    take(event.dataTransfer.files[0]);
  }
  return html`<${Panel} title="From a file">
      <label class="drop" onDragOver=${(event) => event.preventDefault()} onDrop=${onDrop}>
        <b>${busy ? "Sending the file…" : "Drop a spreadsheet of readings here, or choose one"}</b>
        <small>CSV, a workbook or JSON Lines, with a date or a usage in each row. It needs no cleaning first.</small>
        <input type="file" disabled=${busy} onChange=${(event) => take(event.target.files[0])} />
      </label>
      <${Problem} error=${error} />
    <//>${children}`;
}

function Columns({ setup, id, name, onCancel, onStarted }) {
  const [choice, setChoice] = useState({ roles: {}, options: {} });
  const { data: guess, error } = useLoad(async () => ({ ...(await post(`uploads/${id}/columns`, choice)), choice }), [choice]);
  function choose(part, key, value) {
    const { [key]: _, ...others } = choice[part];
    setChoice({ ...choice, [part]: value || part === "roles" ? { ...others, [key]: value } : others });
  }
  const isCurrent = guess?.choice === choice;
  return html`<${Panel} title="1. Check the columns of ${name}" tools=${html`<${Button} onClick=${onCancel}>Choose another file<//>`}>
      <div class="fields padded">
        ${!isCurrent && !error && html`<p role="status">Reading the file…</p>`}
        <${Problem} error=${error} />
        <div class="row">${guess && html`<${RoleFields} guess=${guess} choice=${choice} choose=${choose} />`}<${OptionFields} guess=${guess} failed=${error} choice=${choice} choose=${choose} /></div>
        ${isCurrent && guess.questions.map(({ key, ...question }) => html`<${Question} subject=${key} ...${question} choose=${choose} />`)}
        ${isCurrent && [...guess.warnings, ...(guess.read?.warnings ?? [])].map((warning) => html`<p class="quiet">${warning}</p>`)}
        ${isCurrent && !guess.quantities.length && html`<${Problem} error="No other column holds numbers, so there is nothing to forecast." />`}
      </div>
      ${guess && html`<${FirstRows} ...${guess} />`}
    <//>
    ${guess?.read && html`<${Limits} setup=${setup} id=${id} guess=${guess} isCurrent=${isCurrent} onStarted=${onStarted} />`}`;
}

function RoleFields({ guess, choice, choose }) {
  const field = (role, label, none) => {
    const value = choice.roles[role] ?? guess.roles[role] ?? "";
    const headers = [...new Set([...guess.headers, value])].filter(Boolean);
    const hint = role === "time" && guess.roles.date && `With the date from ${guess.roles.date}`;
    return html`<${Field} label=${label} hint=${hint}>
      <${Select} value=${value} options=${[["", none], ...headers.map((each) => [each, each])]} onChange=${(header) => choose("roles", role, header)} />
    <//>`;
  };
  return html`${Object.entries(ROLES).map(([role, texts]) => field(role, ...texts))}${guess.roles.value && field("value", "Values", "None")}`;
}

// Shows the options that matter for this file, or all options if the file could not be read.
function OptionFields({ guess, failed, choice, choose }) {
  const text = (key, label, placeholder) => html`<${Field} label=${label}>
    <input placeholder=${placeholder} defaultValue=${choice.options[key]} onChange=${(event) => choose("options", key, event.target.value.trim())} />
  <//>`;
  const select = ([key, [label, options]]) => (failed || choice.options[key] || guess?.settings[key]) && html`<${Field} label=${label}>
    <${Select} value=${choice.options[key] ?? guess?.settings[key] ?? ""} options=${[["", "From the file"], ...options]} onChange=${(value) => choose("options", key, value)} />
  <//>`;
  const sole = guess && !guess.roles.asset && (guess.settings.asset || choice.options.asset);
  return html`${sole && text("asset", "Name of the machine", { "{sheet}": "That of each sheet", "{file}": "That of the file" }[sole] ?? sole)}
    ${guess?.roles.time && text("timezone", "Time zone of the file", "UTC")}
    ${Object.entries(OPTIONS).map(select)}
    ${(failed || choice.options.sheet || guess?.settings.sheet) && text("sheet", "Worksheet", "All")}
    ${(failed || choice.options.encoding) && text("encoding", "Encoding", "Such as windows-1252")}`;
}

function Question({ subject, problem, answers, choose }) {
  const part = subject in OPTIONS ? "options" : "roles";
  const words = (answer) => OPTIONS[subject]?.[1].find(([value]) => value === answer)?.[1] ?? (answer || ROLES[subject][1]);
  return html`<div class="question tools">${problem}
    ${answers.slice(0, 6).map((answer) => html`<${Button} onClick=${() => choose(part, subject, answer)}>${words(answer)}<//>`)}
  </div>`;
}

function FirstRows({ headers, first_rows: rows, roles }) {
  const roleOf = (header) => Object.keys(roles).find((role) => roles[role] === header);
  const headings = headers.map((header) => ({ content: html`${header}<b class="role">${roleOf(header) ?? "\u00a0"}</b>` }));
  return html`<div class="scrolling" tabindex="0" role="group" aria-label="The first rows"><${Table} headings=${headings}>
    ${rows.slice(0, 5).map((row) => html`<tr>${row.map((cell, place) => html`<${Cell} label=${headers[place]}>${cell}<//>`)}</tr>`)}
  <//></div>`;
}

function Limits({ setup, id, guess, isCurrent, onStarted }) {
  const offered = guess.quantities.map(({ header, name, unit, lowest, highest }) => ({ origin: header, name, unit, note: `${amount(lowest)} to ${amount(highest)}` }));
  const picks = usePicks(setup, offered, { usageUnit: guess.usage_unit });
  const [focus, setFocus] = useState();
  const charted = picks.values.find((each) => each.origin === focus) ?? picks.values[0];
  async function send() {
    if (!isCurrent) throw new Error("The file has not been read with these columns yet.");
    await post(`uploads/${id}/import`, { ...picks.body, ...guess.choice });
    onStarted();
    refresh();
  }
  return html`<${Panel} title="2. Set the limits"><${Form} kind="setup" verb="Import ${count(guess.read.readings, "reading")} of ${count(guess.read.assets, "asset")}" send=${send}>
    <${ValuesTable} picks=${picks} onFocus=${setFocus} />
    ${guess.read.series[charted.origin] && html`<${LimitChart} guess=${guess} value=${charted} unit=${picks.usageUnit} onLimit=${(limit) => picks.change(charted.origin, { limit })} />`}
    <${TypeFields} picks=${picks} />
  <//><//>`;
}

function LimitChart({ guess, value, unit, onLimit }) {
  const lines = guess.read.series[value.origin];
  const limit = value.role === "wear" && value.limit !== "" ? Number(value.limit) : null;
  const scene = useMemo(() => ({ axis: usageAxis(unit), lines: Object.values(lines), limits: limit == null ? [] : [limit] }), [lines, limit, unit]);
  const { lowest, highest } = guess.quantities.find((each) => each.header === value.origin);
  const span = highest - lowest || Math.abs(highest) || 1;
  const step = 10 ** Math.floor(Math.log10(span / 30));
  const rounded = (number) => Number((Math.round(number / step) * step).toPrecision(12));
  const shown = Object.keys(lines);
  const headline = guess.read.assets > shown.length && `The ${shown.length} longest records of ${amount(guess.read.assets)}`;
  return html`<${ChartPanel} title=${value.origin} unit=${value.unit ?? ""} series=${shown.map((asset, index) => [asset, OVERLAYS[index]])} scene=${scene} headline=${headline}>
    ${value.role === "wear" && html`<label class="inline slider">Slide the limit
      <input type="range" min=${rounded(lowest - 2 * span)} max=${rounded(highest + 2 * span)} step=${step} value=${limit ?? (lowest + highest) / 2} onInput=${(event) => onLimit(event.target.value)} />
    </label>`}
  <//>`;
}

function Progress({ id, name, onAnother }) {
  const [finished, setFinished] = useState(false);
  const { data: progress, error } = useLoad(() => get(`uploads/${id}`), [], finished ? null : 400);
  useEffect(() => {
    if (!progress?.finished) return;
    setFinished(true);
    refresh();
  }, [progress?.finished]);
  const [first] = progress?.assets ?? [];
  return html`<${Panel} title="Importing ${name}"><div class="fields padded">
    <${Problem} error=${error ?? progress?.problem} />
    ${progress && html`<progress aria-label="Import" max=${progress.total} value=${progress.done}></progress>
      <p role="status">${progress.finished ? `Imported ${count(progress.stored, "value")} of ${count(progress.asset_count, "asset")}.` : `${amount(progress.done)} of ${count(progress.total, "reading")}`}</p>
      ${progress.warnings.map((warning) => html`<p class="quiet">${warning}</p>`)}`}
    ${finished && html`<div class="tools">
      <a class="button" href=${address("asset", { name: first })}>See the forecast of ${first}</a>
      <a class="button" href="#/fleet">See the fleet</a>
      <${Button} onClick=${onAnother}>Add more machines<//>
    </div>`}
  </div><//>`;
}
