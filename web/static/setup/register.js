// The asset register: every asset, and loading or exporting them all.

import { get, upload } from "../shared/api.js";
import { Signer, ask } from "../shared/dialog.js";
import { NONE, byName, exact, joined, words } from "../shared/format.js";
import { useLoad } from "../shared/loading.js";
import { Cell, Empty, ExportButton, Panel, Problem, Search, Select, Table, isAtSite, notify, paginate } from "../shared/parts.js";
import { html, useMemo, useState } from "../shared/ui.js";
import { ChangeList, setupAddress } from "./changes.js";

const PAGE = 50;
const LABELS = ["asset", "type", "name", "site", "criticality", "retired", "aliases"];

export function Register({ setup }) {
  const { data, error } = useLoad(() => get("register"), [setup.revision]);
  const [{ text = "", site = "", page = 0 }, setChoice] = useState({});
  const choose = (change) => setChoice({ text, site, ...change });
  const all = useMemo(() => data?.toSorted((a, b) => byName(a.asset, b.asset)) ?? [], [data]);
  const sites = useMemo(() => sitesOf(all), [all]);
  const rows = useMemo(() => all.filter((row) => isAtSite(row.site, site) && mentions(row, text)), [all, text, site]);
  const [shown, pager] = paginate(rows, PAGE, page, (page) => choose({ page }));
  const tools = html`<${Search} label="Find an asset" value=${text} onChange=${(text) => choose({ text })} />
    ${sites.length > 0 && html`<${Select} label="Site" value=${site} options=${[["", "All sites"], ...sites.map((each) => [each, each])]} onChange=${(site) => choose({ site })} />`}
    <a class="button" href=${setupAddress("asset")}>Add an asset</a>
    <label class="button file">Load CSV<input type="file" onChange=${(event) => load(event.target, setup.revision)} /></label>
    <${ExportButton} route="register" query=${{ site: site || null }} name="register" format="csv" label="Export CSV" />`;
  return html`<${Panel} title="Register" tools=${tools}>
    <${Problem} error=${error} />
    ${shown.length > 0 && html`<${Table} headings=${["Asset", "Type", "Site", "Criticality", "Own settings"]}>${shown.map(assetRow)}<//>`}
    ${data && !shown.length && html`<${Empty}>${all.length ? "No asset matches." : "There is no asset yet."}<//>`}
    ${pager}
  <//>`;
}

function sitesOf(rows) {
  const own = new Set(rows.map((row) => row.site).filter(Boolean));
  return [...new Set([...own].flatMap((site) => site.split("/").map((_, index, parts) => parts.slice(0, index + 1).join("/"))))].sort(byName);
}

const mentions = (row, text) => [row.asset, row.name, row.type, row.aliases].some((each) => each?.toLowerCase().includes(text.toLowerCase()));

function assetRow(row) {
  const own = Object.entries(row).filter(([key]) => !LABELS.includes(key));
  return html`<tr key=${row.asset}>
    <${Cell} kind="name"><a href=${setupAddress("asset", { name: row.asset })}>${row.asset}</a>
      <small>${joined(row.name, row.retired && "Retired", row.aliases && `also known as ${row.aliases}`)}</small><//>
    <${Cell} label="Type">${row.type ?? "None claims it"}<//>
    <${Cell} label="Site" kind="text">${row.site ?? NONE}<//>
    <${Cell} label="Criticality">${words(row.criticality)}<//>
    <${Cell} label="Own settings" kind="text">${joined(...own.map(([key, value]) => `${key} ${exact(value)}`)) || NONE}<//>
  </tr>`;
}

async function load(input, revision) {
  const [file] = input.files;
  if (!file) return;
  try {
    const preview = await upload("register/import", { revision, preview: true }, file);
    if (!preview.change_count) return notify(`${file.name} changes nothing.`);
    const effect = preview.concerned > 0 && html`<p>Of the ${preview.tried} assets whose settings change and that were tried, ${preview.alarmed} would be in alarm.</p>`;
    const fields = html`<${ChangeList} ...${preview} changes=${preview.changes.slice(0, 8)} />${effect}<${Signer} />`;
    ask({ title: `Load ${file.name}`, verb: "Save", fields, send: ({ user }) => upload("register/import", { revision, user }, file) });
  } catch (error) {
    ask({ title: `${file.name} can't be loaded`, verb: "Close", fields: html`<${Problem} error=${error} />`, send: () => null });
  } finally {
    input.value = "";
  }
}
