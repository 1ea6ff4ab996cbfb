// Open alarms. Each leads with what is wrong, how long is left and what to do; its evidence is folded away.

import { get } from "../shared/api.js";
import { postAtOnce } from "../shared/dialog.js";
import { age, joined, moment, words } from "../shared/format.js";
import { displayName, isAnnounced, may, needsAcknowledging, now, rank } from "../shared/live.js";
import { useLoad } from "../shared/loading.js";
import { AssetLink, Badge, Button, isWide, paginate } from "../shared/parts.js";
import { html, useState } from "../shared/ui.js";
import { acknowledgeAll, shelve } from "./forms.js";
import { presentValue, stateText, timeLeft, whatIsWrong, withoutAsset } from "./text.js";
import { Notes, WorkButtons, workSummary } from "./work.js";

const WORK_INTERVAL = 5000;
const MOST_AT_ONCE = 1000;

// An alarm keeps its figures between its changes, so the order does not change just before the operator clicks.
const urgency = (alarm) => [needsAcknowledging(alarm), alarm.active, rank(alarm.severity), alarm.kind === "limit_exceeded", -(Date.parse(alarm.due) || Infinity), Date.parse(alarm.raised)];
function byUrgency(a, b) {
  const other = urgency(b);
  return urgency(a).reduce((found, own, index) => found || other[index] - own, 0);
}

export function AlarmList({ alarms }) {
  const [page, setPage] = useState(0);
  const [ticked, setTicked] = useState([]);
  const ordered = alarms.toSorted(byUrgency);
  const [shown, pager] = paginate(ordered, isWide() ? 25 : 8, page, setPage);
  const ids = shown.map((alarm) => alarm.id);
  const { data: repairs } = useLoad(() => get("repairs", { alarm_id: ids }), [ids.join()], WORK_INTERVAL);
  const workOn = (alarm) => repairs?.rows.find((work) => work.alarm_id === alarm.id);
  const waiting = may("operator") ? ordered.filter(needsAcknowledging).slice(0, MOST_AT_ONCE) : [];
  const chosen = waiting.filter((alarm) => ticked.includes(alarm.id));
  const several = waiting.length > 1;
  const tick = (alarm) => ({ target }) => setTicked([...ticked.filter((id) => id !== alarm.id), ...(target.checked ? [alarm.id] : [])]);
  const box = (alarm) => several && needsAcknowledging(alarm) && html`<input type="checkbox" checked=${ticked.includes(alarm.id)} onChange=${tick(alarm)}
    aria-label="Select ${words(alarm.kind).toLowerCase()} on ${displayName(alarm.asset)}" />`;
  return html`
    ${several && html`<div class="tools selection">
      <label class="check">
        <input type="checkbox" checked=${chosen.length === waiting.length} onChange=${({ target }) => setTicked(target.checked ? waiting.map((alarm) => alarm.id) : [])} />
        Select all ${waiting.length}
      </label>
      <${Button} disabled=${!chosen.length} onClick=${() => acknowledgeAll(chosen)}>Acknowledge ${chosen.length || ""} selected<//>
    </div>`}
    <ul class="alarms">${shown.map((alarm) => html`<${AlarmItem} key=${alarm.id} alarm=${alarm} work=${workOn(alarm)} box=${box(alarm)} />`)}</ul>
    ${pager}`;
}

function AlarmItem({ alarm, work, box }) {
  const [open, setOpen] = useState(false);
  const time = timeLeft(alarm);
  const note = alarm.shelved_until && `until ${moment(alarm.shelved_until)}`;
  // The second half of a double click would land on the alarm that has just moved up.
  const acknowledge = (event) => event.detail < 2 && act(alarm, "acknowledge");
  return html`<li>
    <div class="select">${box}</div>
    <div class="subject">
      <${AssetLink} asset=${alarm.asset} />
      ${isAnnounced(alarm) && html`<${Badge} severity=${alarm.severity} filled=${needsAcknowledging(alarm)} />`}
    </div>
    <div class="what">
      <p>${alarm.state === "returned" && "Back to normal. The alarm was: "}${whatIsWrong(alarm)}</p>
      ${alarm.action && alarm.active && html`<p class="action">${alarm.action}</p>`}
      <small>${joined(presentValue(alarm), work && workSummary(work))}</small>
    </div>
    <div class="left">${time && html`<b>${time.left}</b><small>${time.detail}</small>`}</div>
    <small class="state">${joined(stateText(alarm), note)}<span>${alarm.state === "returned" && "raised "}${age(alarm.raised, now())} ago</span></small>
    <div class="tools">
      ${may("operator") && html`
        ${needsAcknowledging(alarm) && html`<${Button} kind=${alarm.active && "primary"} onClick=${acknowledge}>Acknowledge<//>`}
        ${alarm.state === "shelved" && html`<${Button} onClick=${() => act(alarm, "unshelve")}>Unshelve<//>`}
        ${alarm.state === "out_of_service" && html`<${Button} onClick=${() => act(alarm, "return_to_service")}>Return to service<//>`}`}
      <${Button} aria-expanded=${open} onClick=${() => setOpen(!open)}>Details<//>
    </div>
    ${open && html`<div class="evidence">
      <p>${withoutAsset(alarm)}</p>
      <small>${words(alarm.kind)}, raised ${moment(alarm.raised)}</small>
      ${work && html`<${Notes} work=${work} />`}
      ${may("operator") && html`<div class="tools">
        ${work && html`<${WorkButtons} work=${work} />`}
        ${isAnnounced(alarm) && html`<${Button} onClick=${() => shelve(alarm)}>Shelve<//>`}
      </div>`}
    </div>`}
  </li>`;
}

const act = ({ asset, id }, action) => postAtOnce("alarms/actions", { asset, action, alarm_id: id });
