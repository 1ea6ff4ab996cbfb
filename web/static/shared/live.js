// The fleet as last heard. Each poll brings only what changed.

import { get } from "./api.js";
import { setTimeZone } from "./format.js";

const TIMEOUT = 8000;
const RANKS = { critical: 2, warning: 1 };
const ROLES = ["viewer", "operator", "administrator"];

export const PIPELINE = "_pipeline";
export const live = { assets: new Map(), alarms: [], types: {}, cursor: 0, heard: null, lost: false, locked: false };
let clockOffset = 0;

// This is the service's clock, since a wall screen's own clock may be wrong.
export const now = () => Date.now() + clockOffset;
export const may = (role) => ROLES.indexOf(live.role) >= ROLES.indexOf(role);
export const rank = (severity) => RANKS[severity] ?? 0;
export const isAnnounced = (alarm) => alarm.state === "unacknowledged" || alarm.state === "acknowledged";
export const needsAcknowledging = (alarm) => alarm.state === "unacknowledged" || alarm.state === "returned";
export const displayName = (asset) => live.assets.get(asset)?.name ?? asset;

let polling = Promise.resolve();

// Polls run one after another. Otherwise a slow answer could overwrite a newer one.
export const poll = () => (polling = polling.then(pollOnce));

async function pollOnce() {
  try {
    const { cursor: since, alarms_seen, epoch } = live;
    const { assets, now: time, ...rest } = await get("console", { since, alarms_seen, epoch }, TIMEOUT);
    // After a restart or a change of the configuration, the answer holds every asset.
    if (rest.epoch !== epoch) live.assets.clear();
    for (const asset of assets) live.assets.set(asset.asset, asset);
    clockOffset = new Date(time) - Date.now();
    Object.assign(live, rest, { heard: time, lost: false, locked: false });
    if (live.assets.size > live.asset_count) live.epoch = null; // An asset was removed, so the next poll fetches them all.
    setTimeZone(live.timezone);
  } catch (error) {
    live.locked = error.status === 401;
    live.lost = !live.locked;
    live.refusal = error.message;
  }
}

// Asks the page to show a change at once.
export const refresh = () => dispatchEvent(new Event("refresh"));
