// Small pieces that the views share.

import { download, queryText } from "./api.js";
import { amount, byName, words } from "./format.js";
import { PIPELINE, displayName, live } from "./live.js";
import { html, useState } from "./ui.js";

const NOTICE_TIME = 6000;
let noticeTimer;

export const address = (view, query) => `#/${view}?${queryText(query)}`;
export const Button = ({ kind, children, ...more }) => html`<button type="button" class=${kind} ...${more}>${children}</button>`;
export const Empty = ({ children }) => html`<p class="empty">${children}</p>`;
export const Problem = ({ error }) => (error ? html`<p class="problem" role="alert">${error.message ?? error}</p>` : null);
export const Figure = ({ label, note, children }) => html`<div class="figure"><span>${label}</span><b>${children}</b><small>${note}</small></div>`;

// On a narrow screen a row becomes a card, and `label` stands above the cell's content.
export const Cell = ({ label, kind, children }) => html`<td data-label=${label} class=${kind}>${children}</td>`;

export function AssetLink({ asset }) {
  if (asset === PIPELINE) return html`<a href="#/system">Wearline itself</a>`;
  return html`<a href=${address("asset", { name: asset })}>${displayName(asset)}</a>`;
}

// Each severity has a shape and a word as well as a colour. Filled means not yet acknowledged.
export function Badge({ severity, filled, children }) {
  return html`<span class="badge ${severity}${filled ? " filled" : ""}">${children ?? words(severity)}</span>`;
}

// A heading is its content, or {content, sort} where the rows are sorted by that column.
export function Table({ headings, kind, children }) {
  const head = headings.map((heading) => html`<th scope="col" aria-sort=${heading.content && heading.sort}>${heading.content ?? heading}</th>`);
  return html`<table class=${kind}><thead><tr>${head}</tr></thead><tbody>${children}</tbody></table>`;
}

export function Panel({ title, tools, children }) {
  return html`<section class="panel"><header><h2>${title}</h2><div class="tools">${tools}</div></header>${children}</section>`;
}

// Its content is made, and so fetches its data, only while it is open.
export function Fold({ summary, children }) {
  const [open, setOpen] = useState(false);
  return html`<details open=${open} onToggle=${(event) => setOpen(event.target.open)}><summary>${summary}</summary>${open && children}</details>`;
}

export const isWide = () => matchMedia("(min-width: 981px)").matches;
export const FoldOnPhone = ({ summary, children }) => (isWide() ? children : html`<${Fold} summary=${summary}>${children}<//>`);

// `options` are [value, text] pairs. Without `onChange` it is a form's field, and `value` is only its first value.
export function Select({ label, options, value, onChange, ...more }) {
  const [own, setOwn] = useState(value);
  const shown = (onChange ? value : own) ?? options[0]?.[0];
  return html`<select aria-label=${label} value=${shown} onChange=${(event) => (onChange ?? setOwn)(event.target.value)} ...${more}>
    ${options.map(([each, text]) => html`<option key=${each} value=${each}>${text}</option>`)}
  </select>`;
}

export function Search({ label, value, onChange }) {
  return html`<input type="search" placeholder=${label} aria-label=${label} value=${value} onInput=${(event) => onChange(event.target.value)} />`;
}

export function DateField({ label, value, onChange, ...more }) {
  const change = ({ target }) => target.validity.valid && onChange(target.value);
  return html`<label class="inline">${label}<input type="date" min="1971-01-01" max="2200-01-01" defaultValue=${value} onChange=${change} ...${more} /></label>`;
}

// A site such as "North/Hall 1" is part of "North".
export const isAtSite = (own, site) => !site || `${own ?? ""}/`.toLowerCase().startsWith(`${site}/`.toLowerCase());

export function SiteSelect({ value, onChange }) {
  const own = new Set([...live.assets.values()].map((asset) => asset.site).filter(Boolean));
  const sites = new Set([...own].flatMap((site) => site.split("/").map((_, index, parts) => parts.slice(0, index + 1).join("/"))));
  const options = [["", "All sites"], ...[...sites].sort(byName).map((site) => [site, site])];
  return (sites.size > 0 || value) && html`<${Select} label="Site" options=${options} value=${value} onChange=${onChange} />`;
}

// The rows of one page, and the footer that turns it. A page past the end gives the last one.
export function paginate(rows, size, wanted, turn) {
  const page = Math.max(0, Math.min(wanted, Math.ceil(rows.length / size) - 1));
  const shown = rows.slice(page * size, (page + 1) * size);
  const pager = rows.length > size && html`<footer>
    <span>${amount(page * size + 1)} to ${amount(page * size + shown.length)} of ${amount(rows.length)}</span>
    <${Button} disabled=${page === 0} onClick=${() => turn(page - 1)}>Previous<//>
    <${Button} disabled=${(page + 1) * size >= rows.length} onClick=${() => turn(page + 1)}>Next<//>
  </footer>`;
  return [shown, pager];
}

export function ExportButton({ route, query, name, format, label = format.toUpperCase() }) {
  const onClick = () => download(route, { ...query, format }, `${name}.${format}`).catch((error) => notify(error.message));
  return html`<${Button} aria-label="Export ${name} as ${label}" onClick=${onClick}>${label}<//>`;
}

export function notify(text) {
  const notice = document.querySelector("#notice");
  notice.textContent = text;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => notice.replaceChildren(), NOTICE_TIME);
}
