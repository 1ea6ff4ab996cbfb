// Topics and names that are heard but not configured, and adopting one of them.

import { get, post } from "../shared/api.js";
import { Field, Form, announce } from "../shared/dialog.js";
import { NONE, age, count, exact, joined, moment } from "../shared/format.js";
import { live, now, poll } from "../shared/live.js";
import { useLoad } from "../shared/loading.js";
import { Cell, Empty, Fold, Panel, Problem, Select, Table, address } from "../shared/parts.js";
import { html, useState } from "../shared/ui.js";
import { setupAddress } from "./changes.js";
import { formatOptions } from "./connections.js";
import { TypeFields, ValuesTable, usePicks } from "./picking.js";

export function Inbox() {
  const { data: inbox, error } = useLoad(() => get("inbox"), [], 1500);
  if (!inbox) return html`<${Problem} error=${error} />`;
  const rows = [...inbox.topics.map(topicRow), ...inbox.names.map(namesRow)];
  const hears = inbox.listening ? `Listening to ${inbox.listening === "#" ? "every topic" : inbox.listening} at ${live.broker}` : `The broker is at ${live.broker}`;
  return html`<${Panel} title="From a sensor" tools=${html`<span class="quiet">${hears}</span>`}>
    <${Problem} error=${error} />
    ${inbox.problem && html`<p class="headline">${inbox.problem}</p>`}
    ${rows.length
      ? html`<${Table} headings=${["Heard", "Last", "Sample", "Actions"]}>${rows}<//>`
      : html`<${Empty}>Let your sensor publish to the broker as it already does. Topics and names that are not set up yet wait here.<//>`}
    <${Fold} summary="Listen to a part of the broker" open=${!inbox.listening}>
      <${Form} kind="setup" verb="Listen for ten minutes" send=${(answers) => post("inbox/listen", answers)} onDone=${announce}>
        <div class="row"><${Field} label="Topic filter" hint="Such as plant/#"><input name="filter" required maxlength="1024" /><//></div>
      <//>
    <//>
  <//>`;
}

function inboxRow(key, title, note, time, sample, query) {
  return html`<tr key=${key}>
    <${Cell} kind="name"><b>${title}</b><small>${note}</small><//>
    <${Cell} label="Last">${time ? `${age(time, now())} ago` : NONE}<//>
    <${Cell} kind="wide"><code>${sample.slice(0, 200)}</code><//>
    <${Cell} kind="actions"><div class="tools"><a class="button" aria-label="Adopt ${title}" href=${setupAddress("adopt", query)}>Adopt</a></div><//>
  </tr>`;
}

const topicRow = ({ topic, count: heard, time, sample }) => inboxRow(`topic ${topic}`, topic, `A topic, with ${count(heard, "message")}`, time, sample, { topic });

function namesRow({ asset, type, time, values }) {
  const sample = joined(...Object.entries(values).map(([name, value]) => `${name} = ${exact(value)}`));
  return inboxRow(`asset ${asset}`, asset, type ? `Values that the type ${type} lacks` : "An asset that no type claims", time, sample, { asset });
}

export function SampleAdoption({ setup, query }) {
  const [topic, asset] = [query.get("topic"), query.get("asset")];
  const [source, setSource] = useState(null);
  const { data: guess, error } = useLoad(() => post("inbox/inspect", { topic, asset, source }), [source]);
  const change = (keys) => setSource(JSON.parse(JSON.stringify({ ...guess.source, ...keys })));
  return html`<${Panel} title="Adopt ${topic ?? asset}">
    <${Problem} error=${error} />
    ${guess && topic && html`<${SourceFields} setup=${setup} guess=${guess} change=${change} />`}
    <${Problem} error=${guess?.problem} />
    ${guess && !guess.problem && html`<${Picks} setup=${setup} guess=${guess} sample=${{ topic, asset, source: topic && guess.source }} />`}
  <//>`;
}

function SourceFields({ setup, guess: { source, assets }, change }) {
  const text = (key) => html`<input defaultValue=${source[key]} onChange=${(event) => change({ [key]: event.target.value || undefined })} />`;
  return html`<div class="row padded">
    <${Field} label="Topics to read" hint="{asset} stands for the level that names the machine">${text("topic")}<//>
    <${Field} label="Format"><${Select} value=${source.format ?? "json"} options=${formatOptions(setup)} onChange=${(format) => change({ format })} /><//>
    <${Field} label="Name of the machine" hint=${assets.length ? `This message is of ${assets.slice(0, 5).join(", ")}` : "Where neither the topic nor the message names it"}>${text("asset")}<//>
  </div>`;
}

function Picks({ setup, guess, sample }) {
  const offered = guess.values.map(({ origin, name, value }) => ({ origin, name, note: `Now ${exact(value)}`, role: origin === guess.usage ? "usage" : undefined }));
  const picks = usePicks(setup, offered, { usageUnit: guess.usage_unit, type: guess.type ?? undefined });
  const body = { ...picks.body, ...sample };
  const { data: preview } = useLoad(() => post("inbox/preview", body).catch((error) => ({ readings: [], problems: [error.message] })), [JSON.stringify(body)]);
  async function onDone(result) {
    await poll();
    announce(result);
    location.hash = address("asset", { name: preview?.readings[0]?.asset ?? guess.assets[0] });
  }
  return html`<${Form} kind="setup" verb="Adopt" send=${() => post("inbox/adopt", body)} onDone=${onDone} onCancel=${() => (location.hash = setupAddress("add"))}>
    <${ValuesTable} picks=${picks} mayBeUsage=${Boolean(sample.topic)} fixedNames=${!sample.topic} />
    <${TypeFields} picks=${picks} />
    <section class="preview" aria-label="How it would be read">
      <h2>How it would be read</h2>
      ${preview?.problems.map((problem) => html`<p class="quiet">${problem}</p>`)}
      ${preview?.readings.length > 0 && html`<${Table} headings=${["Asset", "Time", "Usage", "Values"]}>${preview.readings.slice(0, 10).map(readingRow)}<//>`}
    </section>
  <//>`;
}

function readingRow({ asset, type, time, usage, usage_unit: unit, values }) {
  return html`<tr>
    <${Cell} kind="name"><b>${asset}</b><small>${type}</small><//>
    <${Cell} label="Time">${moment(time)}<//>
    <${Cell} label="Usage">${usage == null ? "Counted from the time" : exact(usage, unit)}<//>
    <${Cell} kind="wide">${joined(...values.map(({ name, value, unit }) => `${name} ${exact(value, unit)}`))}<//>
  </tr>`;
}
