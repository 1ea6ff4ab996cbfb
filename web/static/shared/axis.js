// A chart's horizontal axis. `place` turns a point's usage and time into its position.

const HOUR = 3_600_000;

export const usageAxis = (unit, label = "Usage") => ({ dated: false, unit, label, place: (usage) => usage });
export const dateAxis = () => ({ dated: true, place: (_, time) => +new Date(time) });

// One asset's axis, which can also tell the time at a position. Past dates are measured; future ones follow the recent pace.
export function assetAxis(dated, rows, forecast) {
  const known = [...rows, forecast].map((row) => ({ usage: row.usage, time: Date.parse(row.time) })).sort((a, b) => a.time - b.time);
  const [first, last] = [known[0], known.at(-1)];
  const paces = [(Date.parse(forecast.due) - last.time) / forecast.rul, (last.time - first.time) / (last.usage - first.usage), HOUR];
  const pace = paces.find((each) => each > 0 && each < Infinity);

  function timeAt(usage) {
    const after = known.findIndex((point) => point.usage >= usage);
    if (after === 0) return first.time + (usage - first.usage) * pace;
    if (after < 0) return last.time + (usage - last.usage) * pace;
    const [a, b] = [known[after - 1], known[after]];
    return a.time + ((usage - a.usage) / (b.usage - a.usage)) * (b.time - a.time);
  }
  return {
    ...usageAxis(forecast.usage_unit),
    dated,
    timeAt,
    place: (usage, time) => (!dated ? usage : time ? Date.parse(time) : timeAt(usage)),
    timeOf: (x) => (dated ? x : timeAt(x)),
  };
}
