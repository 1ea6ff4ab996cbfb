// The forms with which an operator records something about an asset.

import { newId, post } from "../shared/api.js";
import { Field, Signature, TimeField, ask, enteredTime } from "../shared/dialog.js";
import { DAY, age, amount } from "../shared/format.js";
import { displayName, live, now } from "../shared/live.js";
import { Select } from "../shared/parts.js";
import { html } from "../shared/ui.js";
import { CauseField } from "./corrections.js";

const HOURS = /^(h|hrs?|hours?)$/i;
// The form asks first if the usage grew this many times faster than the asset is usually used.
const LEAP = 3;

export function removeFromService({ asset }) {
  ask({
    title: `Take ${displayName(asset)} out of service`,
    verb: "Take out of service",
    fields: html`<p>Its alarms stay silent until it is returned to service.</p><${Signature} required />`,
    send: (answers) => post("alarms/actions", { asset, action: "remove_from_service", ...answers }),
  });
}

export function recordOverhaul({ asset, type }) {
  const parameters = Object.keys(live.types[type]?.parameters ?? {}).map((name) => [name, name]);
  const id = newId();
  ask({
    title: `Record an overhaul of ${displayName(asset)}`,
    verb: "Record",
    fields: html`<p>This starts a new life, and the forecast begins again. The history is kept.</p>
      <${TimeField} label="Done at" hint="Empty means now. Readings after this time belong to the new life." />
      <${Field} label="Renewed"><${Select} name="parameter" options=${[["", "The whole asset"], ...parameters]} /><//>
      <${CauseField} />
      <${Signature} />`,
    send: (answers) => post("overhauls", { asset, id, ...answers, time: enteredTime(answers.time), failed: Boolean(answers.failed) }),
  });
}

export function recordReading({ asset, type, usage: lastUsage, usage_unit: usageUnit }) {
  const { parameters = {}, conditions = [] } = live.types[type] ?? {};
  const names = [...new Set([...Object.keys(parameters), ...conditions])];
  const label = (name) => (parameters[name]?.unit ? `${name} (${parameters[name].unit})` : name);
  function send({ usage: usageText, time: timeText, ...given }, confirmed) {
    const values = Object.entries(given).map(([index, value]) => [names[index], Number(value)]);
    if (!values.length) throw new Error("Enter at least one value.");
    const [usage, time] = [usageText && Number(usageText), enteredTime(timeText)];
    const question = usage != null && !confirmed && usageQuestion(live.assets.get(asset), usage, time ? Date.parse(time) : now());
    return question ? { question } : post("readings", { asset, usage, time, values: Object.fromEntries(values) });
  }
  ask({
    title: `Add a reading of ${displayName(asset)}`,
    verb: "Add",
    fields: html`
      <${Field} label="Usage (${usageUnit})"><input name="usage" type="number" step="any" min="0" placeholder="last known: ${amount(lastUsage)}" /><//>
      ${names.map((name, index) => html`<${Field} label=${label(name)}><input name=${index} type="number" step="any" /><//>`)}
      <${TimeField} label="Measured at" hint="Empty means now." />`,
    send,
  });
}

// A mistyped usage would move the whole forecast, so one that the asset can hardly have reached is queried.
function usageQuestion({ usage: last, usage_unit: unit, usage_rate: ownRate, time: lastTime }, usage, time) {
  const days = Math.max(0, time - Date.parse(lastTime)) / DAY;
  const dailyRate = Math.min(ownRate || Infinity, HOURS.test(unit) ? 24 : Infinity);
  // The extra day allows for a meter that is read seldom. Where no rate is known yet, the usage may double.
  const plausible = dailyRate < Infinity ? LEAP * dailyRate * (days + 1) : last || Infinity;
  if (usage - last <= plausible) return null;
  const pace = ownRate && ownRate === dailyRate ? ` This asset is used about ${amount(ownRate, unit)} a day.` : "";
  return `That is ${amount(usage - last, unit)} more than the ${amount(last, unit)} of ${age(lastTime, time)} before.${pace} Is ${amount(usage, unit)} right?`;
}
