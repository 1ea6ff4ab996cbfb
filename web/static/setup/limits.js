// The table in which a type's limits, or an asset's own, are edited.

import { exact } from "../shared/format.js";
import { Cell, Table } from "../shared/parts.js";
import { html } from "../shared/ui.js";
import { NumberInput, editsOf, numberOf } from "./changes.js";

const KEYS = { nominal: "When new", limit: "Limit", lower_limit: "Lower limit", upper_limit: "Upper limit", warning_level: "Early warning" };
const fieldName = (parameter, key) => JSON.stringify([parameter, key]);

export function limitsText({ unit, ...parameter }) {
  const words = { limit: "", lower_limit: "below ", upper_limit: "above " };
  return Object.entries(words).filter(([key]) => parameter[key] != null).map(([key, word]) => word + exact(parameter[key], unit)).join(" or ");
}

// `own` holds the values to edit. Where it has none, that of `inherited` is shown in grey.
export function LimitsTable({ names, own = {}, inherited = {} }) {
  const input = (name, [key, label]) => html`<${Cell} label=${label}>
    <${NumberInput} name=${fieldName(name, key)} aria-label="${label} of ${name}" value=${own[name]?.[key]} placeholder=${inherited[name]?.[key]} />
  <//>`;
  const row = (name) => html`<tr key=${name}>
    <${Cell} kind="name full"><b>${name}</b><small>${(inherited[name] ?? own[name])?.unit}</small><//>${Object.entries(KEYS).map((each) => input(name, each))}
  </tr>`;
  return html`<${Table} kind="inputs" headings=${["Parameter", ...Object.values(KEYS)]}>${names.map(row)}<//>
    <small>Give either a limit, whose side follows from the readings, or a lower and an upper limit.</small>`;
}

// With `dropEmpty`, a parameter that is left with no key is removed.
export function limitEdits(keys, names, own = {}, answers, dropEmpty) {
  return names.flatMap((name) => {
    const values = Object.fromEntries(Object.keys(KEYS).map((key) => [key, numberOf(answers[fieldName(name, key)])]));
    const isEmpty = Object.values({ ...own[name], ...values }).every((value) => value === undefined);
    return dropEmpty && isEmpty && own[name] ? [{ keys: [...keys, name] }] : editsOf([...keys, name], own[name], values);
  });
}
