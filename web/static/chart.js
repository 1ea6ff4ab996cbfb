// One zoomable chart. Everything comes in against usage; a timeline turns that into dates.

import { h } from "./dom.js";
import { exact, moment } from "./format.js";
import { button } from "./parts.js";

const ink = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);
const STYLES = {
  points: () => ({ stroke: ink("muted"), paths: () => null, points: { show: true, size: 4, width: 0, fill: ink("muted") } }),
  line: () => ({ stroke: ink("text"), width: 1.5 }),
  forecast: () => ({ stroke: ink("forecast"), width: 2 }),
  edge: () => ({ stroke: ink("forecast"), width: 0.5 }),
};

export class Chart {
  element = h("div", { class: "chart" });
  zoom = null;
  #plot;
  #scene;
  #resizing = new ResizeObserver(() => this.#plot?.setSize(this.#size()));

  // `series` is [label, style] pairs, of which the last two are the edges of the band.
  constructor({ label, unit, series, onZoom = () => {} }) {
    Object.assign(this, { unit, series, onZoom });
    Object.assign(this.element, { role: "img", ariaLabel: label });
    this.element.addEventListener("dblclick", () => this.#zoomTo(null));
    this.#resizing.observe(this.element);
  }

  tools() {
    const scale = (factor, shift) => () => {
      if (!this.#plot) return;
      const { min, max } = this.#plot.scales.x;
      const [middle, half] = [(min + max) / 2 + shift * (max - min), (factor * (max - min)) / 2];
      this.#zoomTo([middle - half, middle + half]);
    };
    const tool = (sign, label, action) => button(sign, action, { "aria-label": label, title: label });
    return h("span", { class: "group" },
      tool("‹", "Earlier", scale(1, -0.3)), tool("−", "Zoom out", scale(2, 0)), tool("+", "Zoom in", scale(0.5, 0)),
      tool("›", "Later", scale(1, 0.3)), tool("All", "Show all", () => this.#zoomTo(null)));
  }

  // scene: axis {dated, unit, place}; lines: [usage, value] pairs for each series; range(min, max) of the values;
  // limits; marks {usage, label, severity}; flagged [usage, value] pairs; the ceiling at which values were cut off.
  show(scene) {
    if (scene.axis.dated !== this.#scene?.axis.dated) {
      this.#plot?.destroy();
      this.#plot = this.zoom = null;
    }
    this.#scene = scene;
    const tables = scene.lines.map((line) => columns(line, scene.axis.place));
    const data = uPlot.join(tables);
    if (this.#plot) this.#plot.setData(data);
    else this.#plot = new uPlot(this.#options(), data, this.element);
  }

  destroy() {
    this.#resizing.disconnect();
    this.#plot?.destroy();
  }

  #size = () => ({ width: this.element.clientWidth, height: 18 * rem() });

  #zoomTo(range) {
    if (!this.#plot) return;
    this.zoom = range;
    this.show(this.#scene);
    this.onZoom();
  }

  #options() {
    const { dated, unit } = this.#scene.axis;
    const font = `${0.8 * rem()}px system-ui, sans-serif`;
    const lines = { stroke: ink("grid"), width: 1 };
    const axis = { stroke: ink("muted"), font, labelFont: font, labelSize: 1.3 * rem(), grid: lines, ticks: lines };
    const numbers = (_, ticks) => ticks.map((tick) => exact(tick));
    const value = (_, number) => (number >= (this.#scene.ceiling ?? Infinity) && number != null ? "off the scale" : exact(number && +number.toPrecision(5), this.unit));
    const last = this.series.length;
    return {
      ...this.#size(),
      ms: 1,
      scales: {
        x: { time: dated, range: (_, min, max) => this.zoom ?? padded(min, max, 0.02) },
        y: { range: ({ scales: { x } }) => padded(...this.#scene.range(x.min, x.max), 0.1) },
      },
      axes: [
        { ...axis, space: 6 * rem(), ...(dated ? { size: 3.3 * rem() } : { size: 2 * rem(), label: `Usage (${unit})`, values: numbers }) },
        { ...axis, size: 4 * rem(), label: this.unit || null, values: numbers },
      ],
      series: [
        { label: dated ? "Time" : "Usage", value: (_, x) => (dated ? moment(x) : exact(x, unit)) },
        ...this.series.map(([label, style]) => ({ label, value, points: { show: false }, ...STYLES[style]() })),
      ],
      bands: [{ series: [last, last - 1], fill: ink("band") }],
      cursor: { y: false, drag: { setScale: false }, bind: { dblclick: () => null } },
      hooks: { draw: [(plot) => annotate(plot, this.#scene, font, this.unit)], setSelect: [(plot) => this.#zoomToSelection(plot)] },
    };
  }

  #zoomToSelection(plot) {
    const { left, width } = plot.select;
    plot.setSelect({ width: 0, height: 0 }, false);
    if (width > 5) this.#zoomTo([plot.posToVal(left, "x"), plot.posToVal(left + width, "x")]);
  }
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

function annotate(plot, { axis, limits = [], marks = [], flagged = [] }, font, unit) {
  const { ctx: pen, bbox: { left, top, width, height } } = plot;
  const scale = uPlot.pxRatio;
  const rule = (x1, y1, x2, y2, colour) => {
    pen.strokeStyle = pen.fillStyle = ink(colour);
    pen.stroke(new Path2D(`M${x1} ${y1}L${x2} ${y2}`));
  };
  pen.save();
  pen.clip(new Path2D(`M${left} ${top}h${width}v${height}h${-width}z`));
  Object.assign(pen, { font: font.replace(/[\d.]+/, (size) => size * scale), lineWidth: scale, textAlign: "left", textBaseline: "middle" });
  pen.setLineDash([6 * scale, 4 * scale]);
  for (const limit of limits) {
    const y = plot.valToPos(limit, "y", true);
    rule(left, y, left + width, y, "text");
    pen.fillText(`Limit ${exact(limit, unit)}`, left + 6 * scale, y + (y > top + height / 2 ? -10 : 10) * scale);
  }
  pen.setLineDash([2 * scale, 3 * scale]);
  for (const { usage, time, label, severity } of marks) {
    const x = plot.valToPos(axis.place(usage, time), "x", true);
    rule(x, top, x, top + height, severity ?? "text");
    pen.textAlign = severity ? "center" : "left";
    pen.fillText(` ${label} `, x, top + (severity ? 6 * scale : height / 2));
  }
  // A flagged value far off the scale is drawn at its edge: seen, without flattening the trend.
  Object.assign(pen, { fillStyle: ink("warning"), textAlign: "center" });
  for (const [usage, value, time] of flagged) {
    const y = Math.min(Math.max(plot.valToPos(value, "y", true), top + 5 * scale), top + height - 5 * scale);
    pen.fillText("✕", plot.valToPos(axis.place(usage, time), "x", true), y);
  }
  pen.restore();
}
