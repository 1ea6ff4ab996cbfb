// Who changed the set-up, and going back to an earlier version.

import { get, post } from "../shared/api.js";
import { Signature, ask, postAtOnce } from "../shared/dialog.js";
import { moment } from "../shared/format.js";
import { useLoad } from "../shared/loading.js";
import { Button, Cell, Empty, Panel, Problem, Table, paginate } from "../shared/parts.js";
import { html, useState } from "../shared/ui.js";
import { ChangeList } from "./changes.js";

const PAGE = 20;
const ORIGINS = { console: "In the console", reload: "File reloaded", signal: "File reloaded by a signal", start: "File read at the start" };

export function Journal({ setup }) {
  const { data, error } = useLoad(() => get("config/journal"), [setup.revision]);
  const [page, turn] = useState(0);
  const [shown, pager] = paginate(data ?? [], PAGE, page, turn);
  const tools = setup.file && html`<span class="quiet file-name">${setup.file}</span><${Button} onClick=${() => postAtOnce("config/reload")}>Reload the file<//>`;
  return html`<${Panel} title="Journal" tools=${tools}>
    <${Problem} error=${error} />
    ${shown.length > 0 && html`<${Table} headings=${["Version", "Who", "What", "Actions"]}>${shown.map((entry) => entryRow(entry, setup.revision))}<//>`}
    ${data?.length === 0 && html`<${Empty}>Nothing has been changed yet.<//>`}
    ${pager}
  <//>`;
}

function entryRow(entry, revision) {
  const { number, person, comment } = entry;
  const fields = html`<p>Types, limits, the register, sources and routes become as they were then. Renamed and merged assets keep their present names.</p><${Signature} />`;
  const goBack = () => ask({ title: `Go back to version ${number}`, verb: "Go back", fields, send: (answers) => post("config/revert", { ...answers, revision, to: number }) });
  return html`<tr key=${number}>
    <${Cell}><b>Version ${number}</b><small>${moment(entry.time)}</small><//>
    <${Cell} kind="text">${person}<small>${ORIGINS[entry.origin]}</small><//>
    <${Cell} kind="wide">${comment ?? (entry.change_count ? null : "No setting changed")}<${ChangeList} ...${entry} changes=${entry.changes.slice(0, 6)} /><//>
    <${Cell} kind="actions"><div class="tools">
      ${number === revision ? "In use" : entry.kept && (number > 1 || entry.change_count > 0) && html`<${Button} aria-label="Go back to version ${number}" onClick=${goBack}>Go back<//>`}
    </div><//>
  </tr>`;
}
