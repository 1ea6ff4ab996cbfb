// A panel with one zoomable chart.
//
// series: [label, style] pairs. The styles are in `plot.js`. Two "edge" series in a row, low and then high, make a band.
// scene:
//   axis     from `axis.js`
//   lines    for each series, its [usage, value, time] points; the time is needed only on a date axis
//   range    optional: gives the least and greatest value to show, from a test of whether a point is in view
//   limits   values at which a limit is drawn; `levels` are the early-warning levels
//   marks    {usage, time, label, severity} of overhauls and alarms
//   flagged  points that were not learnt
//   ceiling  the value at which lines were cut off

import { Button, Panel } from "./parts.js";
import { Plot } from "./plot.js";
import { html, useLayoutEffect, useRef } from "./ui.js";

export function ChartPanel({ title, label = title, unit = "", series, scene, tools, headline, onZoom, children }) {
  const [element, plot, handler] = [useRef(), useRef(), useRef()];
  handler.current = onZoom;
  useLayoutEffect(() => {
    plot.current = new Plot(element.current, unit, series, (range) => handler.current?.(range));
    return () => plot.current.destroy();
  }, [unit, String(series)]);
  useLayoutEffect(() => void (scene && plot.current.show(scene)), [scene, unit, String(series)]);

  const tool = (sign, name, action) => html`<${Button} aria-label=${name} title=${name} onClick=${() => action(plot.current)}>${sign}<//>`;
  const zoom = html`<span class="group">
    ${tool("‹", "Earlier", (it) => it.move(1, -0.3))}${tool("−", "Zoom out", (it) => it.move(2, 0))}${tool("+", "Zoom in", (it) => it.move(0.5, 0))}
    ${tool("›", "Later", (it) => it.move(1, 0.3))}${tool("All", "Show all", (it) => it.zoomTo(null))}
  </span>`;
  return html`<${Panel} title=${title} tools=${html`${zoom}${tools}`}>
    ${headline && html`<p class="headline">${headline}</p>`}
    <div class="chart" role="img" aria-label=${label} ref=${element}></div>
    ${children}
  <//>`;
}
