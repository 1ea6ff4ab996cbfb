// The life left as a bar. The scale is logarithmic, so that a week and a year can both be read.

import { amount } from "../shared/format.js";
import { html } from "../shared/ui.js";

const DECADES = 3;

const place = (life, top) => 100 * Math.min(1, Math.max(0, 1 + (Math.log10(life) - top) / DECADES));
const ticks = (top) => Array.from({ length: DECADES + 1 }, (_, step) => 10 ** (top - DECADES + step));

// The power of ten at which the scale ends.
export function topOfScale(rows) {
  const lives = rows.map((row) => row.rul).filter(Boolean).sort((a, b) => a - b);
  return Math.ceil(Math.log10(3 * (lives[lives.length >> 1] ?? 300)));
}

export function LifeScale({ top }) {
  const label = (life) => html`<text x="${place(life, top)}%" y="75%" text-anchor="middle">${amount(life)}</text>`;
  return html`<svg class="scale labels" aria-hidden="true">${ticks(top).map(label)}</svg>`;
}

// A phone shows no table heading, so each bar there carries the scale.
export function LifeBar({ row, top }) {
  const upright = (life, kind, y1, y2) => html`<line class=${kind} x1="${place(life, top)}%" x2="${place(life, top)}%" y1=${y1} y2=${y2} />`;
  const [low, high] = [place(row.rul_low ?? Infinity, top), place(row.rul_high ?? Infinity, top)];
  return html`<svg class="scale ${row.alarm ?? ""}" aria-hidden="true">
    ${ticks(top).map((life) => upright(life, "tick", "0%", "100%"))}
    ${row.rul_low != null && html`<rect class=${row.rul == null ? "open" : null} x="${low}%" width="${high - low}%" y="30%" height="40%" rx="2" />`}
    ${row.warn_within && upright(row.warn_within, "threshold", "0%", "100%")}
    ${row.rul > 0 && upright(row.rul, "median", "12%", "88%")}
  </svg><${LifeScale} top=${top} />`;
}
