// Numbers, times and names as people read them. Every time is in the plant's time zone.

const whole = new Intl.NumberFormat(undefined, { maximumFractionDigits: 0 });
const rough = new Intl.NumberFormat(undefined, { maximumSignificantDigits: 3 });
const fine = new Intl.NumberFormat(undefined, { maximumSignificantDigits: 6 });
const SPANS = [[172800, 86400, "d"], [7200, 3600, "h"], [120, 60, "min"], [0, 1, "s"]];
const MODELS = {
  line: "Steady wear",
  quadratic: "Wear with a steady bend",
  cubic: "Wear with two bends",
  power: "Wear as a power of usage",
  exponential: "Ever faster wear",
  saturating: "Wear that levels off",
  logarithmic: "Ever slower wear",
  hyperbola: "Runaway wear",
  run_in_wear_out: "Run-in, then wear-out",
  knee: "Slow wear, then a sharp rise",
  two_stage: "Wear at two rates",
  fleet: "Learnt from its fleet",
  handbook: "Handbook life",
  hazard: "Failure rate",
  health_index: "Drift of its sensors",
};

export const NONE = "–";
export const DAY = 86_400_000;
export const byName = new Intl.Collator(undefined, { numeric: true }).compare;

export let timeZone;
let days, moments, clocks;

export function setTimeZone(zone = "UTC") {
  if (zone === timeZone) return;
  const formatter = (locale, options) => new Intl.DateTimeFormat(locale, { timeZone: zone, hourCycle: "h23", ...options });
  try {
    days = formatter(undefined, { dateStyle: "medium" });
  } catch {
    return setTimeZone("UTC"); // This browser does not know the zone. The bar names the zone in use.
  }
  moments = formatter(undefined, { dateStyle: "medium", timeStyle: "medium" });
  clocks = formatter("sv", { dateStyle: "short", timeStyle: "medium" }); // Swedish writes dates as ISO 8601 does
  timeZone = zone;
}
setTimeZone();

export const day = (time) => (time ? days.format(new Date(time)) : NONE);
export const moment = (time) => (time ? moments.format(new Date(time)) : NONE);

// What the plant's clocks show at an instant, in the form that a date or time field takes.
export const clockText = (time) => clocks.format(new Date(time)).replace(" ", "T");
export const dateText = (time) => clockText(time).slice(0, 10);

// The instant, in milliseconds, at which the plant's clocks show the value of a date or time field.
export function instantOf(text) {
  const shown = Date.parse(text.includes("T") ? `${text}Z` : text);
  const offsetAt = (time) => Date.parse(`${clockText(time)}Z`) - time;
  return shown - offsetAt(shown - offsetAt(shown));
}

export const dateAfter = (text, count) => new Date(Date.parse(text) + count * DAY).toISOString().slice(0, 10);
export const iso = (time) => (time == null ? undefined : new Date(time).toISOString());

export function amount(value, unit = "") {
  if (value == null) return NONE;
  const size = Math.abs(value);
  const extreme = size >= 1e9 || (size > 0 && size < 1e-4);
  return `${extreme ? value.toExponential(2) : (size >= 100 ? whole : rough).format(value)} ${unit}`.trim();
}

export const exact = (value, unit = "") => (value == null ? NONE : `${fine.format(value)} ${unit}`.trim());
export const percent = (share) => (share == null ? NONE : `${Math.round(100 * share)} %`);
export const words = (code) => (code ? code[0].toUpperCase() + code.slice(1).replaceAll("_", " ") : NONE);
export const count = (number, noun) => `${whole.format(number)} ${noun}${number === 1 ? "" : "s"}`;
export const modelName = (code) => MODELS[code] ?? words(code);
export const joined = (...notes) => notes.filter(Boolean).join(" · ");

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
