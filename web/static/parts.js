// Small pieces that the views share.

import { download } from "./api.js";
import { h, update } from "./dom.js";
import { words } from "./format.js";
import { PIPELINE } from "./live.js";

const NOTICE_TIME = 6000;
let noticeTimer;

export const assetAddress = (asset) => `#/asset?${new URLSearchParams({ name: asset })}`;
export const button = (label, onclick, more) => h("button", { type: "button", key: label, onclick, ...more }, label);
export const empty = (text) => h("p", { class: "empty" }, text);
export const cell = (label, content, kind) => h("td", { "data-label": label, class: kind }, content);
export const figure = (label, value, note) => h("div", { class: "figure" }, h("span", {}, label), h("b", {}, value), h("small", {}, note));

export function assetLink(asset) {
  return asset === PIPELINE ? h("a", { href: "#/system" }, "Wearline itself") : h("a", { href: assetAddress(asset) }, asset);
}

// Each severity has a shape and a word as well as a colour. Filled means not yet acknowledged.
export function badge(severity, text = words(severity), filled = false) {
  return h("span", { class: `badge ${severity}${filled ? " filled" : ""}` }, text);
}

export function table(headings, rows, kind = "") {
  const head = h("tr", {}, headings.map((heading) => h("th", { scope: "col" }, heading)));
  return h("table", { class: kind }, h("thead", {}, head), h("tbody", {}, rows));
}

export function panel(title, tools, ...content) {
  return h("section", { class: "panel" }, h("header", {}, h("h2", {}, title), h("div", { class: "tools" }, tools)), content);
}

export function select(name, label, options, onchange) {
  return h("select", { name, "aria-label": label, onchange }, options.map(([value, text]) => h("option", { value }, text)));
}

export function notify(text) {
  const notice = document.querySelector("#notice");
  update(notice, text);
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => update(notice), NOTICE_TIME);
}

export function exportButton(route, query, name, format) {
  const save = () => download(route, { ...query(), format }, `${name}.${format}`).catch((error) => notify(error.message));
  return button(format.toUpperCase(), save, { "aria-label": `Export ${name} as ${format.toUpperCase()}` });
}

// Runs `load` when asked, but never twice at once nor more often than `interval`, and shows its failure in `place`.
export function loader(load, interval, place) {
  let busy = false;
  let last = -Infinity;
  return async (urgent = false) => {
    if (urgent) last = -Infinity;
    if (busy || performance.now() - last < interval) return;
    [busy, last] = [true, performance.now()];
    await load().then(() => update(place), (error) => update(place, h("p", { class: "problem" }, error.message)));
    busy = false;
  };
}
