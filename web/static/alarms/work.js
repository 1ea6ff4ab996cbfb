// The work on an alarm: who has it, its notes, and the verdict.

import { newId, post } from "../shared/api.js";
import { Field, Signer, ask, postAtOnce } from "../shared/dialog.js";
import { NONE, joined, moment, words } from "../shared/format.js";
import { displayName, live, may } from "../shared/live.js";
import { PagedTable } from "../shared/paged.js";
import { AssetLink, Button, Cell, FoldOnPhone, Panel, Select } from "../shared/parts.js";
import { html, useState } from "../shared/ui.js";
import { whatIsWrong } from "./text.js";

const VERDICTS = ["worn_as_forecast", "less_worn", "sensor_fault", "false_alarm"];
const STATES = [["open", "Without a verdict"], ["closed", "Closed"]];

export const workSummary = (work) =>
  joined(work.assignee && `Assigned to ${work.assignee}`, work.work_order && `Work order ${work.work_order}`, work.verdict && `Closed: ${words(work.verdict).toLowerCase()}`);

export function Notes({ work }) {
  const item = (note) => html`<li key=${note.id}>${note.summary} ${note.text}<small>${joined(note.user, moment(note.time))}</small></li>`;
  return work.notes.length > 0 && html`<ul class="notes">${work.notes.map(item)}</ul>`;
}

export function WorkButtons({ work }) {
  const reopen = () => postAtOnce("repairs", { alarm_id: work.alarm_id, reopen: true });
  return html`
    <${Button} onClick=${() => assign(work)}>Assign or note<//>
    ${work.verdict ? html`<${Button} onClick=${reopen}>Open again<//>` : html`<${Button} onClick=${() => close(work)}>Give verdict<//>`}`;
}

const NoteField = () => html`<${Field} label="Note"><textarea name="comment" rows="3" maxlength="2000"></textarea><//><${Signer} />`;

// Only the fields that this person changed are sent, so that a colleague's change made meanwhile stays.
function assign(work) {
  const id = newId();
  const changed = (answers, name) => ((answers[name] ?? "") === (work[name] ?? "") ? undefined : (answers[name] ?? ""));
  ask({
    title: `Work on ${displayName(work.asset)}`,
    verb: "Save",
    fields: html`<p>${whatIsWrong(work)}</p>
      <${Field} label="Assigned to"><input name="assignee" maxlength="200" list="assignees" defaultValue=${work.assignee} /><//>
      <datalist id="assignees">${live.person && html`<option value=${live.person} />`}</datalist>
      <${Field} label="Work order"><input name="work_order" maxlength="200" defaultValue=${work.work_order} /><//>
      <${NoteField} />`,
    send: (answers) => post("repairs", { ...answers, alarm_id: work.alarm_id, id, assignee: changed(answers, "assignee"), work_order: changed(answers, "work_order") }),
  });
}

function close(work) {
  const id = newId();
  ask({
    title: `Verdict on ${displayName(work.asset)}`,
    verb: "Close with this verdict",
    fields: html`<p>${whatIsWrong(work)}</p>
      <${Field} label="What was found" hint="If parts were renewed, also record the overhaul on the asset's page.">
        <${Select} name="verdict" required options=${[["", "Choose…"], ...VERDICTS.map((verdict) => [verdict, words(verdict)])]} />
      <//>
      <${NoteField} />`,
    send: (answers) => post("repairs", { ...answers, alarm_id: work.alarm_id, id }),
  });
}

export function RepairsPanel({ asset }) {
  const [state, setState] = useState("open");
  const nothing = state === "open" ? "No repair is under way, and no alarm awaits a verdict." : "No alarm has been given a verdict.";
  return html`<${Panel} title="Repairs" tools=${html`<${Select} label="Which repairs" options=${STATES} value=${state} onChange=${setState} />`}>
    <${FoldOnPhone} summary=${state === "open" ? "Alarms in hand, and ended ones that await a verdict" : "Alarms with a verdict"}>
      <${PagedTable} route="repairs" query=${{ asset, state }} headings=${["Asset", "Alarm", "Work", html`<span class="unseen">Actions</span>`]} row=${workRow} nothing=${nothing} size=${5} />
    <//>
  <//>`;
}

function workRow(work) {
  return html`<tr key=${work.alarm_id}>
    <${Cell} kind="name"><${AssetLink} asset=${work.asset} /><//>
    <${Cell} kind="wide">${whatIsWrong(work)}<small>raised ${moment(work.raised)}</small><//>
    <${Cell} kind="text">
      ${workSummary(work) || NONE}
      ${work.notes.length > 0 && html`<details class="inner"><summary>Notes (${work.notes.length})</summary><${Notes} work=${work} /></details>`}
    <//>
    <${Cell} kind="actions"><div class="tools">${may("operator") && html`<${WorkButtons} work=${work} />`}</div><//>
  </tr>`;
}
