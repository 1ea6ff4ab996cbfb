// The Fleet view: assets by urgency.

import { h, update } from "./dom.js";
import { NONE, age, amount, byName, count, day, interval, lifeLeft, words } from "./format.js";
import { isAnnounced, live, needsAcknowledging, now, rank } from "./live.js";
import { assetLink, badge, button, cell, empty, select, table } from "./parts.js";
import { firstReading } from "./welcome.js";

const PAGE = 50;
const DECADES = 3;
const FILTERS = {
  "All assets": () => true,
  Critical: (row) => row.severity === 2,
  Warning: (row) => row.severity === 1,
  Degrading: (row) => row.status === "degrading",
  Stable: (row) => row.status === "stable",
  Learning: (row) => row.status === "learning",
};
const choice = { filter: "All assets", search: "", type: "", page: 0 }; // outlives the view, for the way back

export function fleetView() {
  const [tiles, list] = [h("div", { class: "tiles", role: "group", "aria-label": "Filter" }), h("div")];
  const choose = (change) => {
    Object.assign(choice, { page: 0 }, change);
    render();
  };
  const search = h("input", {
    type: "search", placeholder: "Search assets and parameters", "aria-label": "Search", value: choice.search,
    oninput: () => choose({ search: search.value }),
  });
  const names = Object.keys(live.types);
  const types = select("type", "Type", [["", "All types"], ...names.map((name) => [name, name])], () => choose({ type: types.value }));
  types.value = choice.type;
  const header = h("header", {}, h("h2", {}, "Most urgent first"), h("div", { class: "tools" }, search, names.length > 1 && types));

  function render() {
    tiles.hidden = header.hidden = !live.assets.size;
    if (!live.assets.size) return update(list, firstReading());
    const found = withAlarms().filter(matches);
    update(tiles, Object.keys(FILTERS).map((name) => tile(name, found.filter(FILTERS[name]).length, choose)));
    update(list, listing(found.filter(FILTERS[choice.filter]).sort(byUrgency), choose));
  }
  return { title: "Fleet", element: [h("h1", { class: "unseen" }, "Fleet"), tiles, h("section", { class: "panel" }, header, list)], render };
}

function withAlarms() {
  const alarms = new Map();
  for (const alarm of live.alarms) alarms.set(alarm.asset, [...(alarms.get(alarm.asset) ?? []), alarm]);
  return [...live.assets.values()].map((asset) => {
    const own = (alarms.get(asset.asset) ?? []).sort((a, b) => loudness(b) - loudness(a) || isExceeded(b) - isExceeded(a));
    return { ...asset, alarms: own, severity: own.length ? loudness(own[0]) : 0, dueTime: Date.parse(asset.due) || Infinity };
  });
}

const isExceeded = (alarm) => alarm.kind === "limit_exceeded";
const loudness = (alarm) => (isAnnounced(alarm) ? rank(alarm.severity) : 0);

function matches(row) {
  const text = `${row.asset} ${row.type} ${row.parameter ?? ""}`.toLowerCase();
  return (!choice.type || row.type === choice.type) && text.includes(choice.search.trim().toLowerCase());
}

// Dates come before lives because they compare across usage units.
function byUrgency(a, b) {
  const sooner = (name) => (a[name] ?? Infinity) - (b[name] ?? Infinity);
  const exceeded = (b.status === "exceeded") - (a.status === "exceeded");
  return b.severity - a.severity || exceeded || sooner("dueTime") || sooner("rul") || sooner("rul_low") || byName(a.asset, b.asset);
}

function tile(name, number, choose) {
  const alarming = number > 0 && rank(name.toLowerCase()) > 0;
  const properties = { type: "button", "aria-pressed": String(choice.filter === name), onclick: () => choose({ filter: name }) };
  return h("button", properties, h("b", {}, amount(number)), alarming ? badge(name.toLowerCase()) : h("span", {}, name));
}

function listing(rows, choose) {
  if (!rows.length) return empty("No asset matches.");
  const page = Math.min(choice.page, Math.ceil(rows.length / PAGE) - 1);
  const shown = rows.slice(page * PAGE, (page + 1) * PAGE);
  const lives = shown.map((row) => row.rul).filter(Boolean).sort((a, b) => a - b);
  const top = Math.ceil(Math.log10(3 * (lives[lives.length >> 1] ?? 300)));
  const headings = ["Asset", "Alarm", "Life left, 90 % interval", axis(top), "Due", "Limited by", "Data age"];
  const pager = h("footer", {},
    h("span", {}, `${amount(page * PAGE + 1)} to ${amount(page * PAGE + shown.length)} of ${count(rows.length, "asset")}`),
    button("Previous", () => choose({ page: page - 1 }), { disabled: page === 0 }),
    button("Next", () => choose({ page: page + 1 }), { disabled: (page + 1) * PAGE >= rows.length }));
  return [table(headings, shown.map((row) => assetRow(row, top)), "fleet"), rows.length > PAGE && pager];
}

function assetRow(row, top) {
  const stale = row.alarms.some((alarm) => alarm.kind === "stale_data" && alarm.active);
  const doubts = [row.rul != null && row.status !== "exceeded" && !row.trusted && "provisional", row.unlike_fleet && "unlike its fleet"];
  return h("tr", { key: row.asset },
    cell(null, [assetLink(row.asset), h("small", {}, `${row.type ?? ""} · ${amount(row.usage, row.usage_unit)}`)], "name"),
    cell(null, alarmSummary(row), "alarm"),
    cell(null, [h("b", {}, lifeLeft(row, row.usage_unit)), h("small", {}, interval(row, row.usage_unit))], "life"),
    cell(null, lifeBar(row, top), "bar"),
    cell("Due", day(row.due)),
    cell("Limited by", [row.parameter ?? NONE, h("small", {}, [row.model, ...doubts].filter(Boolean).join(" · "))]),
    cell("Data age", stale ? badge("warning", `${age(row.time, now())}, stale`) : age(row.time, now())));
}

function alarmSummary({ alarms: [worst, ...others], severity }) {
  if (!worst) return h("span", { class: "quiet" }, NONE);
  const detail = h("small", {}, words(worst.kind), others.length > 0 && ` +${others.length}`);
  return [severity ? badge(worst.severity, undefined, needsAcknowledging(worst)) : words(worst.state.replace("returned", "cleared")), detail];
}

// The scale is logarithmic, so that a week and a year can both be read.
const place = (life, top) => 100 * Math.min(1, Math.max(0, 1 + (Math.log10(life) - top) / DECADES));
const ticks = (top) => Array.from({ length: DECADES + 1 }, (_, step) => 10 ** (top - DECADES + step));

function axis(top) {
  const label = (life) => h("text", { x: `${place(life, top)}%`, y: "75%", "text-anchor": "middle" }, amount(life));
  return h("svg", { class: "scale", role: "img", "aria-label": "Life left, on a logarithmic scale" }, ticks(top).map(label));
}

function lifeBar(row, top) {
  const upright = (life, kind, y1, y2) => h("line", { class: kind, x1: `${place(life, top)}%`, x2: `${place(life, top)}%`, y1, y2 });
  const [low, high] = [place(row.rul_low ?? Infinity, top), place(row.rul_high ?? Infinity, top)];
  const warnWithin = live.types[row.type]?.warn_within;
  return h("svg", { class: `scale ${row.alarm ?? ""}`, "aria-hidden": "true" },
    ticks(top).map((life) => upright(life, "tick", "0%", "100%")),
    row.rul_low != null && h("rect", { class: row.rul == null ? "open" : null, x: `${low}%`, width: `${high - low}%`, y: "30%", height: "40%", rx: 2 }),
    warnWithin && upright(warnWithin, "threshold", "0%", "100%"),
    row.rul > 0 && upright(row.rul, "median", "12%", "88%"));
}
