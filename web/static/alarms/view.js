// The Alarms view.

import { count, words } from "../shared/format.js";
import { displayName, isAnnounced, live, needsAcknowledging } from "../shared/live.js";
import { useChoices } from "../shared/loading.js";
import { Empty, FoldOnPhone, Panel, Search, SiteSelect, isAtSite } from "../shared/parts.js";
import { html, useState } from "../shared/ui.js";
import { JournalPanel } from "./journal.js";
import { AlarmList } from "./list.js";
import { SoundSwitch } from "./sound.js";
import { RepairsPanel } from "./work.js";

// A search is forgotten on leaving the view, so that it can't hide an alarm later.
const choice = { site: "" };

export function AlarmsView() {
  const choose = useChoices(choice);
  const [search, setSearch] = useState("");
  const wanted = search.trim().toLowerCase();
  const found = live.alarms.filter((alarm) => {
    const own = live.assets.get(alarm.asset);
    return (!own || isAtSite(own.site, choice.site)) && `${displayName(alarm.asset)} ${words(alarm.kind)} ${alarm.message}`.toLowerCase().includes(wanted);
  });
  const isActive = (alarm) => isAnnounced(alarm) || needsAcknowledging(alarm);
  const [active, silenced] = [found.filter(isActive), found.filter((alarm) => !isActive(alarm))];
  const tools = html`
    <${SoundSwitch} />
    <${SiteSelect} value=${choice.site} onChange=${(site) => choose({ site })} />
    <${Search} label="Search alarms" value=${search} onChange=${setSearch} />`;
  return html`<h1 class="unseen">Alarms</h1>
    <${Panel} title="Active" tools=${tools}>
      ${active.length ? html`<${AlarmList} alarms=${active} />` : html`<${Empty}>${wanted || choice.site ? "No active alarm matches." : "No active alarms."}<//>`}
    <//>
    ${silenced.length > 0 && html`<${Panel} title="Shelved, suppressed and out of service">
      <${FoldOnPhone} summary=${count(silenced.length, "alarm")}><${AlarmList} alarms=${silenced} /><//>
    <//>`}
    <${RepairsPanel} />
    <${JournalPanel} />`;
}
