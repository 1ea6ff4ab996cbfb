// Picking the values of a file or a message, with their limits and the type that they belong to.

import { Field } from "../shared/dialog.js";
import { timeZone } from "../shared/format.js";
import { Cell, Select, Table } from "../shared/parts.js";
import { html, useState } from "../shared/ui.js";
import { numberOf } from "./changes.js";
import { limitsText } from "./limits.js";

const ROLES = [["wear", "Wear"], ["condition", "Operating condition"], ["", "Leave out"]];
const SIDES = [["limit", "reaches"], ["upper_limit", "rises above"], ["lower_limit", "falls below"]];

// `offered` are {origin, name, unit, role, note}. What the person changes is kept by origin, so it outlasts a new guess.
export function usePicks(setup, offered, guessed) {
  const [changed, setChanged] = useState({});
  const [own, setOwn] = useState({});
  const types = setup.settings.types ?? {};
  const sharing = Object.keys(types).find((name) => offered.some((each) => types[name].parameters?.[each.name]));
  const typeName = own.type ?? guessed.type ?? sharing ?? (Object.keys(types).length ? "" : "default");
  const type = Object.hasOwn(types, typeName) ? types[typeName] : null;
  const firstRole = (name) => (type?.conditions?.includes(name) ? "condition" : "wear");
  const values = offered.map((each) => ({ side: "limit", limit: "", ...each, role: each.role ?? firstRole(each.name), ...changed[each.origin] }));
  const usageUnit = own.usageUnit ?? guessed.usageUnit ?? "h";
  const limitsOf = ({ role, side, limit }) => (role === "wear" && limit !== "" ? { [side]: numberOf(limit) } : {});
  return {
    values, types, type, typeName, usageUnit,
    choose: (change) => setOwn({ ...own, ...change }),
    change: (origin, change) => setChanged({ ...changed, [origin]: { ...changed[origin], ...change } }),
    body: {
      revision: setup.revision,
      type: typeName,
      usage_unit: usageUnit,
      values: values.filter((each) => each.role).map((each) => ({ origin: each.origin, name: each.name, role: each.role, unit: each.unit ?? "", limits: limitsOf(each) })),
      timezone: Intl.DateTimeFormat().resolvedOptions().timeZone ?? timeZone,
    },
  };
}

export function TypeFields({ picks }) {
  const hint = picks.type ? "An existing type, which gains what you pick here" : picks.typeName === "default" ? "A type called default also takes any asset that comes later" : "A new type, such as pump";
  return html`<div class="row">
    <${Field} label="Kind of machine" hint=${hint}><input required maxlength="200" list="types" value=${picks.typeName} onInput=${(event) => picks.choose({ type: event.target.value })} /><//>
    <${Field} label="Unit of usage" hint="Such as h, km or cycles"><input required maxlength="50" value=${picks.usageUnit} onInput=${(event) => picks.choose({ usageUnit: event.target.value })} /><//>
    <datalist id="types">${Object.keys(picks.types).map((name) => html`<option value=${name} />`)}</datalist>
  </div>`;
}

// With `mayBeUsage` a value can be the meter. With `fixedNames` none can be renamed.
export function ValuesTable({ picks, mayBeUsage, fixedNames, onFocus }) {
  const roles = mayBeUsage ? ROLES.toSpliced(2, 0, ["usage", "Usage meter"]) : ROLES;
  function row({ origin, name, unit, role, side, limit, note }) {
    const set = (key) => (event) => picks.change(origin, { [key]: event.target?.value ?? event });
    const [known, isWear] = [picks.type?.parameters?.[name], role === "wear"];
    return html`<tr key=${origin} onFocusIn=${() => onFocus?.(origin)}>
      <${Cell} kind="name full"><b>${origin}</b><small>${note}</small><//>
      <${Cell} label="Use as"><${Select} label="Use of ${origin}" value=${role} options=${roles} onChange=${set("role")} /><//>
      <${Cell} label="Name"><input aria-label="Name of ${origin}" required disabled=${fixedNames || !role || role === "usage"} value=${name} onInput=${set("name")} /><//>
      <${Cell} label="Unit"><input aria-label="Unit of ${origin}" disabled=${!isWear} placeholder=${known?.unit} value=${unit ?? ""} onInput=${set("unit")} /><//>
      <${Cell} label="Worn out when it"><${Select} label="Side of the limit of ${origin}" disabled=${!isWear} value=${side} options=${SIDES} onChange=${set("side")} /><//>
      <${Cell} label="Limit"><input type="number" step="any" aria-label="Limit of ${origin}" disabled=${!isWear} value=${limit} onInput=${set("limit")} />
        <small>${isWear && known && limitsText(known) && `The type has ${limitsText(known)}`}</small><//>
    </tr>`;
  }
  return html`<${Table} kind="inputs" headings=${["Value", "Use as", "Name", "Unit", "Worn out when it", "Limit"]}>${picks.values.map(row)}<//>
    <small>Only you know the limits, so none is filled in. A value without one is stored, and is not forecast.</small>`;
}
