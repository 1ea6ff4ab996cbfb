// The fleet as last heard. Each poll brings only what changed.

import { get } from "./api.js";

const PATIENCE = 8000;
const RANKS = { critical: 2, warning: 1 };

export const PIPELINE = "_pipeline";
export const live = { assets: new Map(), alarms: [], types: {}, cursor: 0, heard: null, lost: false, locked: false };
let clockOffset = 0;

// The service's clock, since a wall screen's own may be wrong.
export const now = () => Date.now() + clockOffset;
export const rank = (severity) => RANKS[severity] ?? 0;
export const isOperator = () => live.role === "operator";
export const isAnnounced = (alarm) => alarm.state === "unacknowledged" || alarm.state === "acknowledged";
export const needsAcknowledging = (alarm) => alarm.state === "unacknowledged" || alarm.state === "returned";

let polling = Promise.resolve();

// One after another, or a slow answer would overwrite a newer one.
export const poll = () => (polling = polling.then(pollOnce));

async function pollOnce() {
  try {
    let answer = await get("console", { since: live.cursor, alarms_seen: live.alarms_seen }, PATIENCE);
    const restarted = answer.started !== live.started;
    if (restarted && live.cursor) answer = await get("console", { since: 0 });
    if (restarted) live.assets.clear();
    const { assets, now: time, ...rest } = answer;
    for (const asset of assets) live.assets.set(asset.asset, asset);
    clockOffset = new Date(time) - Date.now();
    Object.assign(live, rest, { heard: time, lost: false, locked: false });
  } catch (error) {
    live.locked = error.status === 401;
    live.lost = !live.locked;
  }
}

// Asks the page to show a change at once.
export const refresh = () => dispatchEvent(new Event("refresh"));
