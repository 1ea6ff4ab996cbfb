// The kinds of machine, and the form that changes one.

import { Check, Field } from "../shared/dialog.js";
import { amount, joined } from "../shared/format.js";
import { live } from "../shared/live.js";
import { Cell, Empty, Panel, Table } from "../shared/parts.js";
import { html } from "../shared/ui.js";
import { ChangeForm, NumberInput, editsOf, listOf, numberOf, setupAddress, useOpened } from "./changes.js";
import { LimitsTable, limitEdits, limitsText } from "./limits.js";

export function Types({ setup }) {
  const types = Object.entries(setup.settings.types ?? {});
  return html`<${Panel} title="Types and limits" tools=${html`<a class="button" href=${setupAddress("type")}>Add a type</a>`}>
    ${types.length ? html`<${Table} headings=${["Type", "Assets", "Limits"]}>${types.map(typeRow)}<//>` : html`<${Empty}>There is no type yet. Adding machines makes one.<//>`}
  <//>`;
}

function typeRow([name, { assets = [], parameters = {} }]) {
  const heard = [...live.assets.values()].filter((asset) => asset.type === name).length;
  const claims = name === "default" ? "all that no other type claims" : assets.slice(0, 8).join(", ");
  return html`<tr key=${name}>
    <${Cell} kind="name"><a href=${setupAddress("type", { name })}>${name}</a><//>
    <${Cell} label="Assets" kind="text">${amount(heard)}<small>${claims}</small><//>
    <${Cell} kind="wide">${joined(...Object.entries(parameters).map(([key, each]) => `${key}: ${limitsText(each) || "no limit"}`))}<//>
  </tr>`;
}

export function TypeEditor({ setup: latest, query }) {
  const setup = useOpened(latest);
  const name = query.get("name");
  const old = setup.settings.types?.[name];
  const [type, names] = [old ?? {}, Object.keys(old?.parameters ?? {})];
  const unit = type.usage_unit ?? "h";

  function edits(answers) {
    const keys = ["types", old ? name : answers.name];
    if (!old && setup.settings.types?.[answers.name]) throw new Error(`There is a type ${answers.name} already.`);
    if (answers.remove) return [{ keys }];
    if (names.includes(answers.parameter)) throw new Error(`This type has ${answers.parameter} already.`);
    const values = {
      assets: answers.assets === type.assets?.join(", ") ? type.assets : listOf(answers.assets),
      usage_unit: answers.usage_unit,
      warn_within: numberOf(answers.warn_within),
      rated_life: numberOf(answers.rated_life),
      conditions: listOf(answers.conditions),
      action: answers.action,
      learn_fleet: answers.learn_fleet ? true : type.learn_fleet === false ? false : undefined,
    };
    const added = { keys: [...keys, "parameters", answers.parameter], value: { unit: answers.unit, limit: numberOf(answers.limit) } };
    return [
      ...(old ? [] : [{ keys, value: {} }]),
      ...editsOf(keys, old, values),
      ...limitEdits([...keys, "parameters"], names, type.parameters, answers),
      ...(answers.parameter ? [added] : []),
    ];
  }

  return html`<${Panel} title=${old ? `Type ${name}` : "A new type"}><${ChangeForm} setup=${setup} edits=${edits} back="types">
    ${!old && html`<div class="row"><${Field} label="Name of the type"><input name="name" required maxlength="200" /><//></div>`}
    ${names.length > 0 && html`<${LimitsTable} names=${names} own=${type.parameters} />`}
    <div class="row">
      <${Field} label="New parameter" hint="As the sensor names it"><input name="parameter" maxlength="200" /><//>
      <${Field} label="Its unit"><input name="unit" maxlength="50" /><//>
      <${Field} label="Its limit"><${NumberInput} name="limit" /><//>
    </div>
    <div class="row">
      <${Field} label="Assets" hint="Names or patterns, such as P-*, with commas between"><input name="assets" defaultValue=${type.assets?.join(", ")} /><//>
      <${Field} label="Conditions" hint="Such as speed or load, with commas between"><input name="conditions" defaultValue=${type.conditions?.join(", ")} /><//>
      <${Field} label="What to do" hint="Shown in alarms and plans"><input name="action" defaultValue=${type.action} /><//>
    </div>
    <div class="row">
      <${Field} label="Unit of usage"><input name="usage_unit" placeholder="h" defaultValue=${type.usage_unit} /><//>
      <${Field} label="Warn within (${unit})" hint="Warn when a limit is this close"><${NumberInput} name="warn_within" value=${type.warn_within} /><//>
      <${Field} label="Rated life (${unit})" hint="From the handbook"><${NumberInput} name="rated_life" value=${type.rated_life} /><//>
    </div>
    <${Check} name="learn_fleet" defaultChecked=${old ? type.learn_fleet : true}>Learn from the lives of this type's assets<//>
    ${old && html`<${Check} name="remove">Remove this type. Its assets keep their history, but their readings are refused<//>`}
  <//><//>`;
}
