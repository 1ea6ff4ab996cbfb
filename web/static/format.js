// Numbers, times and names as people read them.

const whole = new Intl.NumberFormat(undefined, { maximumFractionDigits: 0 });
const rough = new Intl.NumberFormat(undefined, { maximumSignificantDigits: 3 });
const fine = new Intl.NumberFormat(undefined, { maximumSignificantDigits: 6 });
const days = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });
const moments = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium", hourCycle: "h23" });
const SPANS = [[172800, 86400, "d"], [7200, 3600, "h"], [120, 60, "min"], [0, 1, "s"]];

export const NONE = "–";
export const byName = new Intl.Collator(undefined, { numeric: true }).compare;

export function amount(value, unit = "") {
  if (value == null) return NONE;
  const size = Math.abs(value);
  const extreme = size >= 1e9 || (size > 0 && size < 1e-4);
  return `${extreme ? value.toExponential(2) : (size >= 100 ? whole : rough).format(value)} ${unit}`.trim();
}

export const exact = (value, unit = "") => (value == null ? NONE : `${fine.format(value)} ${unit}`.trim());
export const percent = (share) => (share == null ? NONE : `${Math.round(100 * share)} %`);
export const day = (time) => (time ? days.format(new Date(time)) : NONE);
export const moment = (time) => (time ? moments.format(new Date(time)) : NONE);
export const words = (code) => (code ? code[0].toUpperCase() + code.slice(1).replaceAll("_", " ") : NONE);
export const count = (number, noun) => `${whole.format(number)} ${noun}${number === 1 ? "" : "s"}`;

export function age(time, now) {
  if (!time) return NONE;
  const seconds = Math.max(0, (now - new Date(time)) / 1000);
  const [, size, unit] = SPANS.find(([least]) => seconds >= least);
  return `${Math.floor(seconds / size)} ${unit}`;
}

export function lifeLeft({ status, rul }, unit) {
  if (status === "exceeded") return "Past limit";
  if (rul != null) return amount(rul, unit);
  return status === "learning" ? "Learning" : "No end in sight";
}

export function interval({ status, rul_low: low, rul_high: high }, unit) {
  if (low == null || status === "exceeded") return "";
  return high == null ? `at least ${amount(low, unit)}` : `${amount(low)} to ${amount(high, unit)}`;
}
