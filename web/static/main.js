// The frame of the console: the bar, signing in, and which view is shown.

import { alarmsView } from "./alarms.js";
import { hasToken, setToken } from "./api.js";
import { assetView } from "./asset.js";
import { h, update } from "./dom.js";
import { fleetView } from "./fleet.js";
import { amount, moment } from "./format.js";
import { isOperator, live, needsAcknowledging, poll, refresh } from "./live.js";
import { badge, button } from "./parts.js";
import { systemView } from "./system.js";

const POLL_INTERVAL = 1000;
const VIEWS = {
  "#/alarms": alarmsView,
  "#/system": systemView,
  "#/asset": (query) => assetView(query.get("name") ?? ""),
};
const find = (selector) => document.querySelector(selector);
let view = null;
let address = null;

function render(urgent = false) {
  const wanted = live.locked ? "sign-in" : live.heard && location.hash;
  if (wanted !== address) open(wanted);
  view?.render?.(urgent);
  renderBar();
}

function open(wanted) {
  const [path, query] = wanted.split("?");
  view?.close?.();
  [address, view] = [wanted, live.locked ? signInView() : (VIEWS[path] ?? fleetView)(new URLSearchParams(query))];
  find("main").replaceChildren(...view.element);
  (find("[type=password]") ?? find("main")).focus({ preventScroll: true });
  scrollTo(0, 0);
}

function renderBar() {
  const waiting = live.alarms.filter(needsAcknowledging);
  const worst = waiting.some((alarm) => alarm.severity === "critical") ? "critical" : "warning";
  const link = (href, name, extra) => h("a", { href, "aria-current": view?.title === name && "page" }, name, extra);
  update(find("nav"),
    link("#/", "Fleet"), link("#/alarms", "Alarms", waiting.length > 0 && badge(worst, amount(waiting.length), true)), link("#/system", "System"));
  update(find("#state"), !live.locked && [
    live.simulated && h("span", { class: "tag" }, "Simulated data"),
    live.heard && !isOperator() && h("span", { class: "tag" }, "Read-only"),
    h("span", { class: "quiet" }, live.lost ? "Offline" : "Live"),
    hasToken() && button("Sign out", () => {
      setToken(null);
      location.reload();
    }),
  ]);
  update(find("#lost"), trouble());
  document.body.classList.toggle("lost", live.lost);
  document.title = `${live.lost ? "Offline · " : waiting.length ? `(${waiting.length}) ` : ""}${view?.title ?? "Console"} · Wearline`;
}

function trouble() {
  if (live.lost) return `No contact with the service. ${live.heard ? `What you see is from ${moment(live.heard)}.` : ""} Trying again.`;
  return live.heard && !live.ready && "The service is not taking readings. See System.";
}

function signInView() {
  const token = h("input", { type: "password", required: true, pattern: "\\s*[!-~]+\\s*", autocomplete: "current-password" });
  const [remember, problem] = [h("input", { type: "checkbox" }), h("p", { class: "problem", role: "alert" })];
  function onsubmit(event) {
    event.preventDefault();
    setToken(token.value.trim(), remember.checked);
    refresh();
  }
  const form = h("form", { class: "panel sign-in", onsubmit },
    h("h1", {}, "Sign in"),
    h("label", {}, h("span", {}, "Operator or viewer token"), token),
    h("label", { class: "check" }, remember, "Stay signed in on this screen"),
    problem, h("button", { class: "primary" }, "Sign in"));
  return { title: "Sign in", element: [form], render: () => update(problem, hasToken() && "The service does not accept that token.") };
}

async function keepPolling() {
  const start = performance.now();
  await poll();
  // A busy service is asked less often.
  setTimeout(keepPolling, Math.min(POLL_INTERVAL + 4 * (performance.now() - start), 5 * POLL_INTERVAL));
  render();
}

addEventListener("hashchange", () => render());
addEventListener("refresh", () => poll().then(() => render(true)));
addEventListener("keydown", (event) => {
  if (event.target.closest("input, select, dialog") || event.ctrlKey || event.metaKey || event.altKey) return;
  const target = event.key === "/" ? find("[type=search]") : document.querySelectorAll("nav a")[event.key - 1];
  if (!target) return;
  event.preventDefault();
  if (event.key === "/") target.focus();
  else target.click();
});
keepPolling();
