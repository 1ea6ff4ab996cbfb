// The Alarms view, and the tables that the Asset view borrows from it.

import { actAtOnce, shelve } from "./dialogs.js";
import { h, update } from "./dom.js";
import { NONE, age, amount, moment, words } from "./format.js";
import { isAnnounced, isOperator, live, needsAcknowledging, now, rank } from "./live.js";
import { pagedTable } from "./paged.js";
import { assetLink, badge, button, cell, empty, exportButton, panel, table } from "./parts.js";

const PAGE = 100;

export function alarmsView() {
  const [active, silenced, journal] = [h("div"), h("div"), journalPanel()];
  const silencedPanel = panel("Shelved, suppressed and out of service", null, silenced);
  const search = h("input", { type: "search", placeholder: "Search alarms", "aria-label": "Search", oninput: () => render() });
  function render(urgent) {
    const wanted = search.value.trim().toLowerCase();
    const found = live.alarms.filter((alarm) => `${alarm.asset} ${words(alarm.kind)} ${alarm.message}`.toLowerCase().includes(wanted));
    const isActive = (alarm) => isAnnounced(alarm) || needsAcknowledging(alarm);
    update(active, alarmTable(found.filter(isActive)) ?? empty(wanted ? "No active alarm matches." : "No active alarms."));
    update(silenced, alarmTable(found.filter((alarm) => !isActive(alarm))));
    silencedPanel.hidden = found.every(isActive);
    journal.load(urgent);
  }
  return { title: "Alarms", element: [h("h1", { class: "unseen" }, "Alarms"), panel("Active", search, active), silencedPanel, journal.element], render };
}

export function alarmTable(alarms) {
  if (!alarms.length) return null;
  const sorted = alarms.toSorted((a, b) =>
    needsAcknowledging(b) - needsAcknowledging(a) || b.active - a.active || rank(b.severity) - rank(a.severity) || new Date(b.raised) - new Date(a.raised));
  return [
    table(["Severity", "Asset", "Alarm", "State", "Raised", "Actions"], sorted.slice(0, PAGE).map(alarmRow), "alarms"),
    sorted.length > PAGE && h("footer", {}, `The first ${PAGE} of ${amount(sorted.length)}. Search to find the others.`),
  ];
}

function alarmRow(alarm) {
  const state = alarm.state === "returned" ? "Cleared, unacknowledged" : words(alarm.state);
  const note = alarm.shelved_until ? `until ${moment(alarm.shelved_until)}` : alarm.escalated && "escalated";
  return h("tr", { key: alarm.id },
    cell(null, isAnnounced(alarm) ? badge(alarm.severity, undefined, needsAcknowledging(alarm)) : severityText(alarm)),
    cell(null, assetLink(alarm.asset), "name"),
    cell(null, [h("b", {}, words(alarm.kind)), h("small", {}, message(alarm))], "wide"),
    cell("State", [state, h("small", {}, note)]),
    cell("Raised", [`${age(alarm.raised, now())} ago`, h("small", {}, moment(alarm.raised))]),
    cell(null, h("div", { class: "tools" }, isOperator() ? actions(alarm) : h("small", {}, "Read-only")), "actions"));
}

const message = ({ asset, message: text }) => (text.startsWith(`${asset}: `) ? text.slice(asset.length + 2) : text);
const severityText = ({ severity }) => (rank(severity) ? words(severity) : NONE);

function actions(alarm) {
  // The second half of a double click would land on the alarm that has just moved up.
  const acknowledge = (event) => event.detail < 2 && actAtOnce(alarm.asset, "acknowledge", alarm);
  return [
    needsAcknowledging(alarm) && button("Acknowledge", acknowledge, { class: alarm.active && "primary" }),
    isAnnounced(alarm) && button("Shelve", () => shelve(alarm)),
    alarm.state === "shelved" && button("Unshelve", () => actAtOnce(alarm.asset, "unshelve", alarm)),
    alarm.kind === "out_of_service" && button("Return to service", () => actAtOnce(alarm.asset, "return_to_service")),
  ];
}

export function journalPanel(asset) {
  const { element, load } = pagedTable({
    route: "history/alarms",
    query: { asset, newest_first: true },
    headings: ["Time", "Asset", "Change", "Severity", "Alarm", "By"],
    nothing: "No alarm has been raised.",
    row: (entry) => h("tr", { key: entry.id },
      cell(null, moment(entry.time)),
      cell(null, assetLink(entry.asset), "name"),
      cell("Change", words(entry.change)),
      cell("Severity", severityText(entry)),
      cell(null, [words(entry.kind), h("small", {}, message(entry))], "wide"),
      cell(null, [entry.user, h("small", {}, entry.comment)], "text")),
  });
  return { element: panel("Alarm journal", exportButton("history/alarms", () => ({ asset }), "alarms", "csv"), element), load };
}
