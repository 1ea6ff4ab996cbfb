// The asset page's comparison of an asset's wear with the other lives of its type.

import { get } from "../shared/api.js";
import { usageAxis } from "../shared/axis.js";
import { ChartPanel } from "../shared/chart.js";
import { useLoad } from "../shared/loading.js";
import { Select } from "../shared/parts.js";
import { html, useMemo, useState } from "../shared/ui.js";

const INTERVAL = 10_000;
const SERIES = [["This asset", "line"], ["Median of its siblings", "forecast"], ["80 % of its siblings", "edge"], ["90 %", "edge"]];
const STANDINGS = { below: "Below", within: "Within", above: "Above" };

export function SiblingsPanel({ asset, forecast }) {
  const { data } = useLoad(() => get("siblings", { asset }), [asset], INTERVAL);
  const [chosen, setChosen] = useState();
  const bands = data?.parameters ?? [];
  const band = bands.find(({ name }) => name === (chosen ?? forecast.parameter)) ?? bands[0];
  const scene = useMemo(() => band && sceneOf(band, data.usage_unit), [band]);
  if (!band) return null;

  const others = `the band of ${Math.max(...band.lives)} other lives of its type`;
  const headline = band.standing ? html`<b>${STANDINGS[band.standing]}</b>${others}, at this age` : `At this age there is nothing to compare with in ${others}.`;
  const options = bands.map(({ name }) => [name, name]);
  const tools = bands.length > 1 && html`<${Select} label="Parameter to compare" options=${options} value=${band.name} onChange=${setChosen} />`;
  return html`<${ChartPanel} title="Beside its siblings" label="${band.name} beside its siblings" unit=${band.unit} series=${SERIES} scene=${scene} headline=${headline} tools=${tools} />`;
}

function sceneOf(band, unit) {
  const line = (values) => values.map((value, index) => [band.age[index], value]);
  return { axis: usageAxis(unit, "Age"), limits: band.limits, lines: [band.own, line(band.median), line(band.low), line(band.high)] };
}
