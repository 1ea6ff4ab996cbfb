// An alarm in an operator's words.

import { DAY, amount, day, interval, joined, lifeLeft, words } from "../shared/format.js";
import { live } from "../shared/live.js";

export const withoutAsset = ({ asset, message }) => (message.startsWith(`${asset}: `) ? message.slice(asset.length + 2) : message);

// The first sentence of an alarm's message says what is wrong. The others are evidence.
export const whatIsWrong = (alarm) => withoutAsset(alarm).split(/(?<=\.) (?=\p{Lu})/u)[0];
export const stateText = ({ state, escalated }) => (state === "returned" ? "Cleared" : state === "unacknowledged" && escalated ? "Escalated" : words(state));

// An alarm keeps the figures of its last change, so the present forecast of its parameter is used where there is one.
export function timeLeft(alarm) {
  if (!alarm.active) return null;
  if (alarm.kind === "limit_exceeded") return { left: "Past limit", detail: alarm.unconfirmed && "unconfirmed: check the sensor" };
  if (alarm.rul == null) return null;
  const asset = live.assets.get(alarm.asset) ?? {};
  const present = asset.parameter === alarm.parameter ? asset : asset.parts?.[alarm.parameter];
  const life = present?.rul == null ? alarm : present;
  const due = life.due ?? (asset.usage_rate && Date.parse(asset.time) + (life.rul / asset.usage_rate) * DAY);
  const left = lifeLeft(life, asset.usage_unit);
  return life.rul > 0 ? { left: `${left} left`, detail: joined(interval(life, asset.usage_unit), due && `due ${day(due)}`) } : { left };
}

export function presentValue({ asset, parameter, active, value }) {
  const row = live.assets.get(asset);
  const [present, unit] = [row?.parts?.[parameter]?.value, live.types[row?.type]?.parameters[parameter]?.unit];
  return active && value != null && present != null && amount(present) !== amount(value) && `Now ${amount(present, unit)}`;
}
