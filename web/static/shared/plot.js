// Draws a chart's scene with uPlot.

import { DAY, day, exact, moment, timeZone } from "./format.js";

const ink = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);
const darkness = matchMedia("(prefers-color-scheme: dark)");

// Overlaid lines differ in their dashes as well as their colour. `charts.css` draws the legend's swatch for each style.
const DASHES = [[], [8, 4], [2, 3]];
export const OVERLAYS = Array.from({ length: 6 }, (_, index) => `overlay-${index}`);
const STYLES = {
  points: () => ({ stroke: ink("muted"), paths: () => null, points: { show: true, size: 4, width: 0, fill: ink("muted") } }),
  line: () => ({ stroke: ink("text"), width: 1.5 }),
  forecast: () => ({ stroke: ink("forecast"), width: 2.5, dash: [8, 4] }),
  edge: () => ({ stroke: ink("forecast"), width: 0.5 }),
  ...Object.fromEntries(OVERLAYS.map((name, index) => [name, () => ({ stroke: ink(name), width: 2, dash: DASHES[index % DASHES.length] })])),
};

export class Plot {
  #chart;
  #scene;
  #zoom = null;
  #resizing = new ResizeObserver(() => this.#chart?.setSize(this.#size()));

  constructor(element, unit, series, onZoom) {
    Object.assign(this, { element, unit, series, onZoom });
    element.ondblclick = () => this.zoomTo(null);
    this.#resizing.observe(element);
    darkness.addEventListener("change", this.#repaint);
  }

  show(scene) {
    const [before, after] = [this.#scene?.axis, scene.axis];
    this.#scene = scene;
    if (before && (before.dated !== after.dated || before.label !== after.label)) {
      this.#discard();
      this.#zoom = null;
      this.onZoom(null);
    }
    const data = uPlot.join(scene.lines.map((line) => columns(line, scene.axis.place)));
    if (this.#chart) this.#chart.setData(data);
    else this.#chart = new uPlot(this.#options(), data, this.element);
  }

  // Scales the width of the view by `factor`, and shifts it by a share of its width.
  move(factor, shift) {
    if (!this.#chart) return;
    const { min, max } = this.#chart.scales.x;
    const [middle, half] = [(min + max) / 2 + shift * (max - min), (factor * (max - min)) / 2];
    this.zoomTo([middle - half, middle + half]);
  }

  zoomTo(range) {
    if (!this.#chart) return;
    this.#zoom = range;
    this.show(this.#scene);
    this.onZoom(range);
  }

  destroy() {
    this.#resizing.disconnect();
    darkness.removeEventListener("change", this.#repaint);
    this.#discard();
  }

  #discard() {
    this.#chart?.destroy();
    this.#chart = null;
  }

  #repaint = () => {
    this.#discard();
    if (this.#scene) this.show(this.#scene);
  };

  #size = () => ({ width: this.element.clientWidth, height: getComputedStyle(this.element).getPropertyValue("--plot-rems") * rem() || 18 * rem() });

  // This asks the zoom and not uPlot's own scale, which is not yet set at the first draw.
  #valueRange() {
    const { axis, lines, range, limits = [] } = this.#scene;
    const inView = ([usage, , time]) => !this.#zoom || (axis.place(usage, time) >= this.#zoom[0] && axis.place(usage, time) <= this.#zoom[1]);
    return range ? range(inView) : extent([...lines.flat().filter(inView).map(([, value]) => value), ...limits]);
  }

  #options() {
    const { dated, unit, label } = this.#scene.axis;
    const font = `${Math.round(0.8 * rem())}px system-ui, sans-serif`; // uPlot misreads a size with decimals
    const lines = { stroke: ink("grid"), width: 1 };
    const axis = { stroke: ink("muted"), font, labelFont: font, labelSize: 1.3 * rem(), grid: lines, ticks: lines };
    const numbers = (_, ticks) => ticks.map((tick) => exact(tick));
    const lowEdges = this.series.flatMap(([, style], index) => (style === "edge" ? [index + 1] : [])).filter((_, order) => order % 2 === 0);
    return {
      ...this.#size(),
      ms: 1,
      tzDate: (time) => uPlot.tzDate(new Date(time), timeZone),
      scales: {
        x: { time: dated, range: (_, min, max) => this.#zoom ?? padded(min, max, 0.02) },
        y: { range: () => padded(...this.#valueRange(), 0.1) },
      },
      axes: [
        { ...axis, space: 6 * rem(), ...(dated ? { size: 3.3 * rem(), values: dateTicks } : { size: 2 * rem(), label: unit ? `${label} (${unit})` : label, values: numbers }) },
        { ...axis, size: 4 * rem(), label: this.unit || null, values: numbers },
      ],
      series: [
        { label: dated ? "Time" : label, class: "position", value: (_, x) => (dated ? moment(x) : exact(x, unit)) },
        ...this.series.map(([name, style], index) => ({ label: name, points: { show: false }, ...STYLES[style](), ...this.#legend(index + 1, style, lowEdges) })),
      ],
      bands: lowEdges.map((low) => ({ series: [low + 1, low], fill: ink("band") })),
      legend: { markers: { width: 0, fill: () => null } },
      cursor: { y: false, drag: { setScale: false }, bind: { dblclick: () => null } },
      hooks: { draw: [(chart) => annotate(chart, this.#scene, font, this.unit)], setSelect: [(chart) => this.#zoomToSelection(chart)] },
    };
  }

  // A band has one entry in the legend, under the label of its low edge.
  #legend(column, style, lowEdges) {
    const text = (number, unit) => (number != null && number >= (this.#scene.ceiling ?? Infinity) ? "off the scale" : exact(number && +number.toPrecision(5), unit));
    if (!lowEdges.includes(column)) return { class: style === "edge" ? "hidden" : style, value: (_, number) => text(number, this.unit) };
    return { class: "band", value: (chart, low, _, row) => (low == null ? text(low) : `${text(low)} to ${text(chart.data[column + 1][row], this.unit)}`) };
  }

  #zoomToSelection(chart) {
    const { left, width } = chart.select;
    chart.setSelect({ width: 0, height: 0 }, false);
    if (width > 5) this.zoomTo([chart.posToVal(left, "x"), chart.posToVal(left + width, "x")]);
  }
}

// uPlot's own dates are American. A label's second line is written only where it differs from the label before.
function dateTicks(chart, ticks, _axis, _space, step) {
  const format = (options) => new Intl.DateTimeFormat(undefined, { timeZone, hourCycle: "h23", ...options }).format;
  const days = step >= 28 * DAY ? { month: "short" } : { day: "numeric", month: "short" };
  const [first, second] = step >= DAY ? [format(days), format({ year: "numeric" })] : [format({ timeStyle: step < 60_000 ? "medium" : "short" }), day];
  const isFirstOfItsKind = (tick, index) => !(ticks[index - 1] >= chart.scales.x.min) || second(ticks[index - 1]) !== second(tick);
  return ticks.map((tick, index) => (isFirstOfItsKind(tick, index) ? `${first(tick)}\n${second(tick)}` : first(tick)));
}

export function extent(values) {
  return values.filter(Number.isFinite).reduce(([least, most], value) => [Math.min(least, value), Math.max(most, value)], [Infinity, -Infinity]);
}

function columns(line, place) {
  const points = [...new Map(line.map(([usage, value, time]) => [place(usage, time), value]))].sort(([a], [b]) => a - b);
  return [points.map(([x]) => x), points.map(([, value]) => value)];
}

function padded(min, max, share) {
  if (!Number.isFinite(min) || !Number.isFinite(max)) return [0, 1];
  const margin = (max - min) * share || Math.min(Math.abs(max) * 0.05, 60_000) || 1;
  return [min - margin, max + margin];
}

function annotate(chart, { axis, limits = [], levels = [], marks = [], flagged = [] }, font, unit) {
  const { ctx: pen, bbox: { left, top, width, height } } = chart;
  const scale = uPlot.pxRatio;
  const rule = (x1, y1, x2, y2, colour) => {
    pen.strokeStyle = pen.fillStyle = ink(colour);
    pen.stroke(new Path2D(`M${x1} ${y1}L${x2} ${y2}`));
  };
  const threshold = (name, colour, align, x) => (value) => {
    const y = chart.valToPos(value, "y", true);
    rule(left, y, left + width, y, colour);
    pen.textAlign = align;
    pen.fillText(`${name} ${exact(value, unit)}`, x, y + (y > top + height / 2 ? -10 : 10) * scale);
  };
  pen.save();
  pen.clip(new Path2D(`M${left} ${top}h${width}v${height}h${-width}z`));
  Object.assign(pen, { font: font.replace(/[\d.]+/, (size) => size * scale), lineWidth: scale, textBaseline: "middle" });
  pen.setLineDash([6 * scale, 4 * scale]);
  limits.forEach(threshold("Limit", "text", "left", left + 6 * scale));
  levels.forEach(threshold("Early warning", "warning", "right", left + width - 6 * scale));
  pen.setLineDash([2 * scale, 3 * scale]);
  let lastWord = -Infinity;
  for (const { usage, time, label, severity } of marks) {
    const x = chart.valToPos(axis.place(usage, time), "x", true);
    if (x < left || x > left + width) continue;
    rule(x, top, x, top + height, severity ?? "text");
    if (!severity && x - lastWord < pen.measureText(` ${label} `).width) continue; // It would be printed over its neighbour.
    if (!severity) lastWord = x;
    // A word stands on the side of its line that has more room.
    pen.textAlign = severity ? "center" : x > left + width / 2 ? "right" : "left";
    pen.fillText(` ${label} `, x, top + (severity ? 6 * scale : height / 2));
  }
  // A flagged value far off the scale is drawn at its edge, so that it is visible and does not flatten the trend.
  Object.assign(pen, { fillStyle: ink("warning"), textAlign: "center" });
  for (const [usage, value, time] of flagged) {
    const y = Math.min(Math.max(chart.valToPos(value, "y", true), top + 5 * scale), top + height - 5 * scale);
    pen.fillText("✕", chart.valToPos(axis.place(usage, time), "x", true), y);
  }
  pen.restore();
}
