// The forms with which an operator mends an asset's past. The asset is then refitted.

import { post } from "../shared/api.js";
import { Check, Field, Signature, TimeField, ask, enteredTime } from "../shared/dialog.js";
import { clockText, exact, moment } from "../shared/format.js";
import { Select } from "../shared/parts.js";
import { html } from "../shared/ui.js";

export function CauseField({ failed }) {
  return html`<${Field} label="Cause"><${Select} name="failed" options=${[["", "Planned work"], ["yes", "A failure"]]} value=${failed ? "yes" : ""} /><//>`;
}

export function correctOverhaul({ asset, time, parameter, failed }) {
  function send({ time: entered, failed: cause, ...signature }) {
    // The field holds whole seconds, so a time that was left alone must not be sent back rounded.
    const moved = Date.parse(`${entered}Z`) !== Date.parse(`${clockText(time)}Z`);
    return post("overhauls/corrections", { asset, time, parameter, new_time: moved ? enteredTime(entered) : null, failed: Boolean(cause), ...signature });
  }
  ask({
    title: `Correct the overhaul of ${moment(time)}`,
    verb: "Correct",
    fields: html`<${TimeField} label="Done at" time=${time} /><${CauseField} failed=${failed} /><${Signature} />`,
    send,
  });
}

export function undoOverhaul({ asset, time, parameter, undone }) {
  const verb = undone ? "Restore" : "Undo";
  ask({
    title: `${verb} the overhaul of ${moment(time)}`,
    verb,
    fields: html`<p>${undone ? "A new life starts there again." : "The readings before and after it become one life."}</p><${Signature} />`,
    send: (signature) => post("overhauls/corrections", { asset, time, parameter, undone: !undone, ...signature }),
  });
}

export function strikeReading({ asset, time, parameter, value, quality }, unit) {
  const struck = quality !== "struck";
  const verb = struck ? "Strike out" : "Restore";
  ask({
    title: `${verb} ${parameter} = ${exact(value, unit)}`,
    verb,
    fields: html`<p>It is from ${moment(time)}. ${struck ? "It stays in the history, and is no longer learnt." : "It is learnt again."}</p>
      <${Check} name="whole">Also the other values of this reading<//>
      <${Signature} />`,
    send: ({ whole, ...signature }) => post("readings/corrections", { asset, time, parameter: whole ? null : parameter, struck, ...signature }),
  });
}
