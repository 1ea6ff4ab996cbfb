// The forms with which an operator changes something.

import { post } from "./api.js";
import { h, update } from "./dom.js";
import { amount, words } from "./format.js";
import { live, refresh } from "./live.js";
import { button, notify, select } from "./parts.js";

const USER = "wearline.user";
const SHELVES = [["1h", "1 hour"], ["8h", "8 hours"], ["1d", "1 day"], ["7d", "7 days"]];

const field = (label, control) => h("label", {}, h("span", {}, label), control);
const number = (name, more) => h("input", { name, type: "number", step: "any", ...more });
const signature = (required) => [
  field(required ? "Reason" : "Comment", h("input", { name: "comment", maxlength: 2000, required })),
  field("Your name", h("input", { name: "user", maxlength: 200, value: localStorage.getItem(USER) })),
];

function ask(title, verb, fields, send) {
  const problem = h("p", { class: "problem", role: "alert" });
  const submit = h("button", { class: "primary" }, verb);
  async function onsubmit(event) {
    event.preventDefault();
    const answers = Object.fromEntries([...new FormData(event.target)].filter(([, value]) => value !== ""));
    if (answers.user) localStorage.setItem(USER, answers.user);
    submit.disabled = true;
    try {
      notify((await send(answers)).summary.join(" "));
      dialog.close();
      refresh();
    } catch (error) {
      update(problem, error.message);
    }
    submit.disabled = false;
  }
  const footer = h("footer", {}, button("Cancel", () => dialog.close()), submit);
  const form = h("form", { onsubmit }, h("h2", {}, title), fields, problem, footer);
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() }, form);
  document.body.append(dialog);
  dialog.showModal();
}

// One press, as an operator expects; it is signed with the name last given in a form.
export async function actAtOnce(asset, action, alarm) {
  const body = { asset, action, alarm_id: alarm?.id, user: localStorage.getItem(USER) };
  notify(await post("alarms/actions", body).then(({ summary }) => summary.join(" "), (error) => error.message));
  refresh();
}

export function shelve({ asset, id, kind }) {
  const fields = [field("For", select("duration", "For", SHELVES)), signature(true)];
  ask(`Shelve ${words(kind).toLowerCase()} on ${asset}`, "Shelve", fields, (answers) =>
    post("alarms/actions", { asset, action: "shelve", alarm_id: id, ...answers }));
}

export function removeFromService({ asset }) {
  const fields = [h("p", {}, "Its alarms stay silent until it is returned to service."), signature(true)];
  ask(`Take ${asset} out of service`, "Take out of service", fields, (answers) =>
    post("alarms/actions", { asset, action: "remove_from_service", ...answers }));
}

export function recordOverhaul({ asset, type }) {
  const parameters = Object.keys(live.types[type]?.parameters ?? {}).map((name) => [name, name]);
  const id = crypto.getRandomValues(new Uint32Array(4)).join("-"); // so that a retry is not a second overhaul
  const fields = [
    h("p", {}, "This starts a new life: the forecast begins again from the next reading. The history is kept."),
    field("Renewed", select("parameter", "Renewed", [["", "The whole asset"], ...parameters])),
    field("Cause", select("failed", "Cause", [["", "Planned work"], ["yes", "A failure"]])),
    signature(false),
  ];
  ask(`Record an overhaul of ${asset}`, "Record", fields, (answers) =>
    post("overhauls", { asset, id, ...answers, failed: Boolean(answers.failed) }));
}

export function recordReading({ asset, type, usage, usage_unit: usageUnit }) {
  const { parameters = {}, conditions = [] } = live.types[type] ?? {};
  const names = [...new Set([...Object.keys(parameters), ...conditions])];
  const label = (name) => (parameters[name]?.unit ? `${name} (${parameters[name].unit})` : name);
  const fields = [
    field(`Usage (${usageUnit})`, number("usage", { min: 0, placeholder: `last known: ${amount(usage)}` })),
    names.map((name, index) => field(label(name), number(index))),
  ];
  ask(`Add a reading of ${asset}`, "Add", fields, ({ usage, ...given }) => {
    const values = Object.entries(given).map(([index, value]) => [names[index], Number(value)]);
    if (!values.length) throw new Error("Enter at least one value.");
    return post("readings", { asset, usage: usage && Number(usage), values: Object.fromEntries(values) });
  });
}
