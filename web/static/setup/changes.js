// A form whose change is shown with its effects before it is saved.

import { post } from "../shared/api.js";
import { Form, Signature, announce } from "../shared/dialog.js";
import { count, interval, lifeLeft } from "../shared/format.js";
import { AssetLink, Badge, Cell, Table, address } from "../shared/parts.js";
import { html, useRef, useState } from "../shared/ui.js";

export const setupAddress = (part, query) => address("setup", { part, ...query });
export const numberOf = (text) => (text == null || text === "" ? undefined : Number(text));
export const listOf = (text) => text?.split(",").map((each) => each.trim()).filter(Boolean);
export const NumberInput = ({ value, ...more }) => html`<input type="number" step="any" defaultValue=${value} ...${more} />`;

// The edits that turn the section `old`, found at `keys`, into one with these `values`. Other keys stay as they are.
export function editsOf(keys, old = {}, values) {
  return Object.entries(values)
    .filter(([key, value]) => JSON.stringify(old[key]) !== JSON.stringify(value))
    .map(([key, value]) => ({ keys: [...keys, key], value: value ?? null }));
}

// What the person saw when the form opened. If the set-up has changed since, the service refuses the save.
export const useOpened = (setup) => useRef(setup).current;

// `edits` makes the list of edits from the form's answers. `back` is the part to show afterwards.
export function ChangeForm({ setup, edits, back, children }) {
  const [preview, setPreview] = useState();
  async function send(answers) {
    const body = { edits: edits(answers) };
    if (!preview) return void setPreview(await post("config/preview", body));
    return post("config/changes", { ...body, revision: setup.revision, comment: answers.comment, user: answers.user });
  }
  const leave = () => (location.hash = setupAddress(back));
  function onDone(result) {
    if (!result) return;
    announce(result);
    leave();
  }
  return html`<${Form} kind="setup" verb=${preview ? "Save" : "Preview"} send=${send} onDone=${onDone} onCancel=${leave}>
    <div class="fields" onInput=${() => setPreview()}>${children}</div>
    ${preview && html`<${Preview} ...${preview} /><div class="row"><${Signature} /></div>`}
  <//>`;
}

export function ChangeList({ changes, change_count: total }) {
  return html`<ul class="changes">
    ${changes.map((line) => html`<li><code>${line}</code></li>`)}
    ${total > changes.length && html`<li>and ${count(total - changes.length, "more change")}</li>`}
  </ul>`;
}

export function Preview({ concerned, tried, alarmed, assets, ...changes }) {
  const sample = tried < concerned ? ` The ${tried} most worn were tried.` : "";
  return html`<section class="preview" aria-label="Preview" aria-live="polite">
    <h2>${changes.change_count ? "What this would change" : "Nothing would change"}</h2>
    <${ChangeList} ...${changes} />
    ${concerned > 0 && html`<p>It concerns ${count(concerned, "asset")}.${sample} ${alarmed || "None"} would be in alarm.</p>
      <${Table} headings=${["Asset", "Life left now", "With this change", "Alarms with this change"]}>${assets.map(previewRow)}<//>`}
  </section>`;
}

const life = (row) => html`${lifeLeft(row, row.usage_unit)}<small>${interval(row, row.usage_unit)}</small>`;

function previewRow({ before, after, alarms }) {
  return html`<tr key=${before.asset}>
    <${Cell} kind="name"><${AssetLink} asset=${before.asset} /><//>
    <${Cell} label="Life left now">${life(before)}<//>
    <${Cell} label="With this change">${after ? life(after) : "No type claims it"}<//>
    <${Cell} kind="wide">${alarms.length ? alarms.map((alarm) => html`<div><${Badge} severity=${alarm.severity} /><small>${alarm.message}</small></div>`) : "No alarm"}<//>
  </tr>`;
}
