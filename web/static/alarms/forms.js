// The forms with which an operator acts on alarms.

import { post } from "../shared/api.js";
import { Field, Signature, ask } from "../shared/dialog.js";
import { count, words } from "../shared/format.js";
import { displayName } from "../shared/live.js";
import { Select } from "../shared/parts.js";
import { html } from "../shared/ui.js";

const SHELVES = [["1h", "1 hour"], ["8h", "8 hours"], ["1d", "1 day"], ["7d", "7 days"]];

export function shelve({ asset, id, kind }) {
  ask({
    title: `Shelve ${words(kind).toLowerCase()} on ${displayName(asset)}`,
    verb: "Shelve",
    fields: html`<${Field} label="For"><${Select} name="duration" options=${SHELVES} /><//><${Signature} required />`,
    send: (answers) => post("alarms/actions", { asset, action: "shelve", alarm_id: id, ...answers }),
  });
}

// Only the alarms that the operator chose are acknowledged, and none that is raised while the form is open.
export function acknowledgeAll(alarms) {
  ask({
    title: `Acknowledge ${count(alarms.length, "alarm")}`,
    verb: "Acknowledge",
    fields: html`<${Signature} />`,
    send: (answers) => post("alarms/acknowledgements", { alarm_ids: alarms.map((alarm) => alarm.id), ...answers }),
  });
}
