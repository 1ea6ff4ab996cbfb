// The frame of the console: the bar, and which view is shown.

import { isSoundBlocked, soundIfNeeded } from "./alarms/sound.js";
import { SignIn, Who } from "./people/session.js";
import { ASSET_PANELS, VIEWS, firstView } from "./registry.js";
import { amount, moment, timeZone } from "./shared/format.js";
import { displayName, live, may, needsAcknowledging, poll } from "./shared/live.js";
import { Badge, Empty, Problem } from "./shared/parts.js";
import { html, render, useErrorBoundary, useLayoutEffect, useRef } from "./shared/ui.js";

const POLL_INTERVAL = 1000;

function Console() {
  const [path, search] = location.hash.split("?");
  const query = new URLSearchParams(search);
  const named = (wanted) => VIEWS.find((each) => each.path === wanted);
  const view = live.heard && !live.locked ? (named(path) ?? named(firstView())) : null;
  const waiting = live.locked ? [] : live.alarms.filter(needsAcknowledging);
  const title = live.locked ? "Sign in" : path === "#/asset" ? displayName(query.get("name")) : (view?.title ?? "Console");
  document.title = `${live.lost ? "Offline · " : waiting.length ? `(${waiting.length}) ` : ""}${title} · Wearline`;
  document.body.classList.toggle("lost", live.lost);
  return html`
    <header id="bar">
      <a class="brand" href="#/"><img src="static/icon.svg" alt="" />Wearline</a>
      ${view && html`<${Menu} current=${view} waiting=${waiting} /><${State} />`}
    </header>
    <div id="lost" role="alert">${trouble()}</div>
    <${Main} key=${view ? `${view.path}?${view.keepsState ? "" : search}` : live.locked}>
      ${live.locked && html`<${SignIn} />`}
      ${view && (may(view.role ?? "viewer") ? html`<${view.View} query=${query} panels=${ASSET_PANELS} />` : html`<${Empty}>This view needs the role of ${view.role}.<//>`)}
    <//>`;
}

// A fault in one view must not stop the bar, which counts the alarms.
function Main({ children }) {
  const [element, [fault]] = [useRef(), useErrorBoundary(reportError)];
  useLayoutEffect(() => {
    (element.current.querySelector("[autofocus]") ?? element.current).focus({ preventScroll: true });
    scrollTo(0, 0);
  }, []);
  return html`<main tabindex="-1" ref=${element}>${fault ? html`<${Problem} error="This view met a fault: ${fault.message}. Reload the page." />` : children}</main>`;
}

function Menu({ current, waiting }) {
  const worst = waiting.some((alarm) => alarm.severity === "critical") ? "critical" : "warning";
  const link = (view) => html`<a key=${view.path} href=${view.path} aria-current=${view === current ? "page" : null}>
    ${view.title}${view.path === "#/alarms" && waiting.length > 0 && html`<${Badge} severity=${worst} filled>${amount(waiting.length)}<//>`}
  </a>`;
  return html`<nav aria-label="Views">${VIEWS.filter((view) => view.inMenu !== false && may(view.role ?? "viewer")).map(link)}</nav>`;
}

function State() {
  return html`<div id="state">
    ${live.simulated && html`<span class="tag">Simulated data</span>`}
    ${isSoundBlocked() && html`<span class="tag">Click to allow sound</span>`}
    ${!may("operator") && html`<span class="tag">Read-only</span>`}
    <span class="quiet">${live.lost ? "Offline" : "Live"} · ${timeZone.includes("/") ? `${timeZone.split("/").at(-1).replaceAll("_", " ")} time` : timeZone}</span>
    <${Who} />
  </div>`;
}

function trouble() {
  if (live.lost) return `No contact with the service. ${live.heard ? `What you see is from ${moment(live.heard)}.` : ""} Trying again.`;
  return live.heard && !live.locked && !live.ready && "The service is not taking readings. See System.";
}

const draw = () => render(html`<${Console} />`, document.querySelector("#console"));

async function keepPolling() {
  const start = performance.now();
  await poll();
  // A busy service is asked less often.
  setTimeout(keepPolling, Math.min(POLL_INTERVAL + 4 * (performance.now() - start), 5 * POLL_INTERVAL));
  draw();
  soundIfNeeded();
}

addEventListener("hashchange", draw);
addEventListener("refresh", () => poll().then(draw));
addEventListener("keydown", (event) => {
  if (event.target.closest("input, select, textarea, dialog") || event.ctrlKey || event.metaKey || event.altKey) return;
  const target = event.key === "/" ? document.querySelector("[type=search]") : document.querySelectorAll("#bar nav a")[event.key - 1];
  if (!target) return;
  event.preventDefault();
  if (event.key === "/") target.focus();
  else target.click();
});
keepPolling();
