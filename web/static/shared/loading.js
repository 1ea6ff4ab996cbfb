// Hooks with which a component fetches what it shows.

import { useEffect, useRef, useState } from "./ui.js";

// Calls `load` at first, when a dependency changes, after `refresh()`, and every `interval` milliseconds if one is given.
// Two calls never run at once. The last data stays while the next is on its way, and also after a failure.
export function useLoad(load, dependencies = [], interval = null) {
  const [result, setResult] = useState({});
  const job = useRef({ busy: false, wanted: false }).current;
  job.load = load;

  async function run() {
    job.wanted = true;
    if (job.busy) return;
    job.busy = true;
    while (job.wanted) {
      job.wanted = false;
      try {
        setResult({ data: await job.load() });
      } catch (error) {
        setResult(({ data }) => ({ data, error }));
      }
    }
    job.busy = false;
  }

  useEffect(() => void run(), dependencies);
  useEffect(() => {
    const timer = interval && setInterval(() => job.busy || run(), interval);
    addEventListener("refresh", run);
    return () => {
      job.wanted = false;
      clearInterval(timer);
      removeEventListener("refresh", run);
    };
  }, [interval]);
  return result;
}

// Follows `value`, but changes at most once in `interval` milliseconds. The page is drawn each second, so it catches up.
export function useThrottled(value, interval) {
  const held = useRef({ value, since: performance.now() }).current;
  if (value !== held.value && performance.now() - held.since >= interval) Object.assign(held, { value, since: performance.now() });
  return held.value;
}

// State that outlives its view, so that filters are still set on the way back. A change names only what it changes.
export function useChoices(choices) {
  const [, redraw] = useState();
  return (change) => redraw({ ...Object.assign(choices, change) });
}
