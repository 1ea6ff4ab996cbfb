// The Report view: the printable page, as the command and the notifications also give it.

import { getText, save } from "../shared/api.js";
import { DAY, dateText, instantOf, iso } from "../shared/format.js";
import { now } from "../shared/live.js";
import { useChoices, useLoad } from "../shared/loading.js";
import { Button, DateField, Problem, Select, SiteSelect } from "../shared/parts.js";
import { html, useRef } from "../shared/ui.js";

const PERIODS = [["30", "Due in 30 days"], ["90", "Due in 90 days"], ["365", "Due in a year"]];
const choice = { site: "", since: "", days: "90" };

export function ReportView() {
  const [change, frame] = [useChoices(choice), useRef()];
  const since = choice.since || dateText(now() - 7 * DAY);
  const query = { site: choice.site || null, since: iso(instantOf(since)), days_ahead: choice.days };
  const { data: page, error } = useLoad(() => getText("report", query), Object.values(query));
  return html`
    <header class="heading"><h1>Report</h1><div class="tools">
      <${DateField} label="Changes since" value=${since} max=${dateText(now())} onChange=${(day) => change({ since: day })} />
      <${Select} label="Period ahead" options=${PERIODS} value=${choice.days} onChange=${(days) => change({ days })} />
      <${SiteSelect} value=${choice.site} onChange=${(site) => change({ site })} />
      <${Button} disabled=${!page} onClick=${() => save(new Blob([page], { type: "text/html" }), `report ${dateText(now())}.html`)}>Save<//>
      <${Button} kind="primary" disabled=${!page} onClick=${() => frame.current.contentWindow.print()}>Print<//>
    </div></header>
    <${Problem} error=${error} />
    ${page && html`<iframe class="report" title="The report" sandbox="allow-same-origin allow-modals" srcdoc=${page} ref=${frame}></iframe>`}`;
}
