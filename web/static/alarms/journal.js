// The alarm journal: what happened to each alarm, and who did it.

import { NONE, moment, words } from "../shared/format.js";
import { rank } from "../shared/live.js";
import { PagedTable } from "../shared/paged.js";
import { AssetLink, Cell, ExportButton, FoldOnPhone, Panel } from "../shared/parts.js";
import { html } from "../shared/ui.js";
import { whatIsWrong } from "./text.js";

const CHANGES = { updated: "New evidence", eased: "Less severe", worsened: "More severe" };
const HEADINGS = ["Time", "Asset", "Change", "Severity", "Alarm", "By"];

export function JournalPanel({ asset }) {
  const save = html`<${ExportButton} route="history/alarms" query=${{ asset }} name="alarms" format="csv" />`;
  return html`<${Panel} title="Alarm journal" tools=${save}>
    <${FoldOnPhone} summary="Latest entries">
      <${PagedTable} route="history/alarms" query=${{ asset, newest_first: true }} headings=${HEADINGS} row=${entryRow} nothing="No alarm has been raised." />
    <//>
  <//>`;
}

function entryRow(entry) {
  return html`<tr key=${entry.id}>
    <${Cell}>${moment(entry.time)}<//>
    <${Cell} kind="name"><${AssetLink} asset=${entry.asset} /><//>
    <${Cell}>${CHANGES[entry.change] ?? words(entry.change)}<//>
    <${Cell}>${rank(entry.severity) ? words(entry.severity) : NONE}<//>
    <${Cell} kind="wide">${whatIsWrong(entry)}<//>
    <${Cell} kind="text">${entry.user}<small>${entry.comment}</small><//>
  </tr>`;
}
