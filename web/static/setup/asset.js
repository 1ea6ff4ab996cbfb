// One asset's entry in the register, and renaming, merging and retiring it.

import { post } from "../shared/api.js";
import { Field, Signature, ask } from "../shared/dialog.js";
import { words } from "../shared/format.js";
import { live } from "../shared/live.js";
import { Button, Panel, Select } from "../shared/parts.js";
import { html, useState } from "../shared/ui.js";
import { ChangeForm, NumberInput, editsOf, numberOf, setupAddress, useOpened } from "./changes.js";
import { LimitsTable, limitEdits } from "./limits.js";

export const CRITICALITIES = ["low", "medium", "high", "critical"].map((level) => [level, words(level)]);
const SUGGESTED_NAMES = 2000;

export function AssetEditor({ setup: latest, query }) {
  const setup = useOpened(latest);
  const [asset, types] = [query.get("name"), setup.settings.types ?? {}];
  const old = setup.settings.assets?.[asset];
  const entry = old ?? {};
  const present = entry.type ?? live.assets.get(asset)?.type;
  const [typeName, setTypeName] = useState(present ?? (asset ? "" : Object.keys(types)[0]));
  const type = types[typeName] ?? {};
  const names = Object.keys(type.parameters ?? {});

  function edits(answers) {
    if (!asset && (setup.settings.assets?.[answers.asset] || live.assets.has(answers.asset))) throw new Error(`There is an asset ${answers.asset} already.`);
    const keys = ["assets", asset ?? answers.asset];
    const { name, site, criticality, warn_within: warnWithin } = answers;
    const values = { type: typeName === present ? entry.type : typeName || undefined, name, site, criticality, warn_within: numberOf(warnWithin) };
    const foreign = typeName ? Object.keys(entry.parameters ?? {}).filter((each) => !names.includes(each)) : [];
    return [...editsOf(keys, entry, values), ...limitEdits([...keys, "parameters"], [...names, ...foreign], entry.parameters, answers, true)];
  }

  const typeOptions = [...(present || !asset ? [] : [["", "By its name"]]), ...Object.keys(types).map((each) => [each, each])];
  const tools = asset && html`<${Button} onClick=${() => rename(setup, asset)}>Rename<//><${Button} onClick=${() => merge(setup, asset)}>Merge into…<//>
    <${Button} onClick=${() => retire(setup, asset, !entry.retired)}>${entry.retired ? "Bring back" : "Retire"}<//>`;
  return html`<${Panel} title=${asset ? `Asset ${asset}${entry.retired ? " (retired)" : ""}` : "A new asset"} tools=${tools}>
    <${ChangeForm} setup=${setup} edits=${edits} back="register">
      <div class="row">
        ${!asset && html`<${Field} label="Asset" hint="As its sensors name it"><input name="asset" required maxlength="200" /><//>`}
        <${Field} label="Display name"><input name="name" maxlength="200" defaultValue=${entry.name} /><//>
        <${Field} label="Site" hint="Such as North/Hall 1"><input name="site" maxlength="200" defaultValue=${entry.site} /><//>
        <${Field} label="Criticality"><${Select} name="criticality" value=${entry.criticality} options=${[["", "Not set"], ...CRITICALITIES]} /><//>
        <${Field} label="Type"><${Select} value=${typeName} options=${typeOptions} onChange=${setTypeName} /><//>
        <${Field} label="Warn within (${type.usage_unit ?? "h"})"><${NumberInput} name="warn_within" value=${entry.warn_within} placeholder=${type.warn_within} /><//>
      </div>
      ${names.length > 0 && html`<h2>Its own limits <small>An empty field keeps the type's value, which is shown in grey.</small></h2>
        <${LimitsTable} names=${names} own=${entry.parameters} inherited=${type.parameters} />`}
    <//>
  <//>`;
}

function askThenLeave(setup, { title, verb, fields, route, body }) {
  async function send(answers) {
    const result = await post(route, { revision: setup.revision, ...answers, ...body });
    location.hash = setupAddress("register");
    return result;
  }
  ask({ title, verb, fields: html`${fields}<${Signature} />`, send });
}

function rename(setup, asset) {
  const fields = html`<p>Its history moves to the new name. Sensors that still send ${asset} reach it too.</p>
    <${Field} label="New name"><input name="to" required maxlength="200" defaultValue=${asset} /><//>`;
  askThenLeave(setup, { title: `Rename ${asset}`, verb: "Rename", fields, route: "register/rename", body: { asset } });
}

function merge(setup, asset) {
  const others = [...live.assets.keys()].filter((each) => each !== asset).slice(0, SUGGESTED_NAMES);
  const fields = html`<p>The readings of ${asset}, past and future, become those of the other asset. This can't be undone.</p>
    <${Field} label="The right asset"><input name="to" required maxlength="200" list="assets" /><//>
    <datalist id="assets">${others.map((each) => html`<option value=${each} />`)}</datalist>`;
  askThenLeave(setup, { title: `Merge ${asset}`, verb: "Merge", fields, route: "register/merge", body: { asset } });
}

function retire(setup, asset, retired) {
  const verb = retired ? "Retire" : "Bring back";
  const fields = html`<p>${retired ? "Its alarms end and its readings are refused. Its history stays." : "It is forecast again from its history."}</p>`;
  const edits = [{ keys: ["assets", asset, "retired"], value: retired || null }];
  askThenLeave(setup, { title: `${verb} ${asset}`, verb, fields, route: "config/changes", body: { edits } });
}
