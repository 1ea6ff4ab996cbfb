// The sources that read users' own topics, and which alarms go to each destination.

import { post } from "../shared/api.js";
import { Check, Field, Signature, ask } from "../shared/dialog.js";
import { joined } from "../shared/format.js";
import { Button, Cell, Empty, Panel, Select, Table } from "../shared/parts.js";
import { html } from "../shared/ui.js";
import { CRITICALITIES } from "./asset.js";
import { editsOf, listOf } from "./changes.js";

const DESTINATION_KINDS = [["webhook", "Webhook"], ["alertmanager", "Alertmanager"], ["apprise", "Email"]];

export const formatOptions = (setup) => setup.formats.map((each) => [each, each]);
const originOf = (field) => field?.from ?? (typeof field === "string" ? field : undefined);

export function Connections({ setup }) {
  const [sources, routes] = [setup.settings.sources ?? [], Object.entries(setup.settings.notify ?? {})];
  return html`<${Panel} title="Sources" tools=${html`<${Button} onClick=${() => editSource(setup, sources.length)}>Add a source<//>`}>
      ${sources.length
        ? html`<${Table} headings=${["Topic", "Format", "Values", "Actions"]}>${sources.map((source, place) => sourceRow(setup, source, place))}<//>`
        : html`<${Empty}>Only Wearline's own topics are read. The easiest way to add a source is to adopt a topic under Add machines.<//>`}
    <//>
    <${Panel} title="Destinations of notifications" tools=${html`<${Button} onClick=${() => addDestination(setup)}>Add a destination<//>`}>
      ${routes.length > 0 && html`<${Table} headings=${["Destination", "Gets", "Actions"]}>${routes.map((each) => routeRow(setup, ...each))}<//>`}
      <${Empty}>A destination that needs a password, a token or a certificate is added or removed in the configuration file. Reload the file afterwards.<//>
    <//>`;
}

function askForChange(setup, title, verb, fields, edits) {
  const send = (answers) => post("config/changes", { revision: setup.revision, edits: edits(answers), comment: answers.comment, user: answers.user });
  ask({ title, verb, fields: html`${fields}<${Signature} />`, send });
}

function sourceRow(setup, { topic, format = "json", fields = {} }, place) {
  const remove = () => askForChange(setup, `Stop reading ${topic}`, "Remove", null, () => [{ keys: ["sources", place] }]);
  return html`<tr key=${place}>
    <${Cell} kind="name"><code>${topic}</code><//>
    <${Cell} label="Format">${format}<//>
    <${Cell} kind="wide">${joined(...Object.entries(fields).map(([name, field]) => `${name} from ${originOf(field) ?? name}`))}<//>
    <${Cell} kind="actions"><div class="tools">
      <${Button} aria-label="Change ${topic}" onClick=${() => editSource(setup, place)}>Change<//><${Button} aria-label="Remove ${topic}" onClick=${remove}>Remove<//>
    </div><//>
  </tr>`;
}

function editSource(setup, place) {
  const old = setup.settings.sources?.[place] ?? {};
  const lines = Object.entries(old.fields ?? {}).map(([name, field]) => `${name} = ${originOf(field) ?? name}`);
  const fields = html`<${Field} label="Topic" hint="Such as plant/{asset}/data"><input name="topic" required defaultValue=${old.topic} /><//>
    <${Field} label="Format"><${Select} name="format" value=${old.format} options=${formatOptions(setup)} /><//>
    <${Field} label="Asset" hint="Only where neither the topic nor the message names it"><input name="asset" defaultValue=${old.asset} /><//>
    <${Field} label="Values" hint="One on each line, as vibration = sensors.rms"><textarea name="fields" rows="4" defaultValue=${lines.join("\n")} /><//>`;

  // A value keeps the scale and unit that the file gives it.
  function fieldOf(line) {
    const [, name, origin] = line.match(/^\s*(.+?)\s*=\s*(.+?)\s*$/) ?? [];
    if (!name) throw new Error(`Write "${line}" as name = place.`);
    const known = old.fields?.[name];
    return [name, typeof known !== "object" ? origin : origin === (known.from ?? name) ? known : { ...known, from: origin }];
  }
  function edits({ topic, format, asset, fields: text }) {
    const mapped = text?.trim() ? Object.fromEntries(text.split("\n").filter((line) => line.trim()).map(fieldOf)) : undefined;
    return editsOf(["sources", place], old, { topic, format: format === "json" && !old.format ? undefined : format, asset, fields: mapped });
  }
  askForChange(setup, old.topic ? "Change a source" : "Add a source", "Save", fields, edits);
}

function routeRow(setup, name, route) {
  const warning = html`<p>Its address is not kept, so going back in the journal will not restore it.</p>`;
  const remove = () => askForChange(setup, `Stop notifying ${name}`, "Remove", warning, () => [{ keys: ["notify", name] }]);
  const gets = joined(
    route.severity === "critical" ? "Critical alarms" : "All alarms",
    route.sites && `at ${route.sites.join(", ")}`,
    route.criticality && `of assets whose criticality is at least ${route.criticality}`,
    route.assets && `of ${route.assets.join(", ")}`,
    route.escalated_only && "once they are escalated",
  );
  return html`<tr key=${name}>
    <${Cell} kind="name"><b>${name}</b><//>
    <${Cell} kind="wide">${gets}<//>
    <${Cell} kind="actions"><div class="tools">
      <${Button} aria-label="Change the route of ${name}" onClick=${() => editRoute(setup, name, route)}>Change<//><${Button} aria-label="Remove ${name}" onClick=${remove}>Remove<//>
    </div><//>
  </tr>`;
}

function addDestination(setup) {
  const fields = html`<${Field} label="Name"><input name="name" required maxlength="200" /><//>
    <${Field} label="Kind"><${Select} name="kind" options=${DESTINATION_KINDS} /><//>
    <${Field} label="Address" hint="Such as https://cmms.example/hook, or mailto://relay.example?from=wearline@example.com&to=ops@example.com. It is not shown again">
      <input name="address" required autocomplete="off" />
    <//>`;
  function edits({ name, kind, address }) {
    if (Object.hasOwn(setup.settings.notify ?? {}, name)) throw new Error(`There is a destination named ${name} already.`);
    return [{ keys: ["notify", name], value: { [kind]: address.trim() } }];
  }
  askForChange(setup, "Add a destination", "Save", fields, edits);
}

function editRoute(setup, name, old) {
  const fields = html`<${Field} label="Alarms"><${Select} name="severity" value=${old.severity === "critical" ? "critical" : ""} options=${[["", "All"], ["critical", "Critical only"]]} /><//>
    <${Field} label="Sites" hint="With commas between. Empty means all"><input name="sites" defaultValue=${old.sites?.join(", ")} /><//>
    <${Field} label="Criticality of at least"><${Select} name="criticality" value=${old.criticality} options=${[["", "Any"], ...CRITICALITIES]} /><//>
    <${Field} label="Assets" hint="Names or patterns, with commas between. Empty means all"><input name="assets" defaultValue=${old.assets?.join(", ")} /><//>
    <${Check} name="escalated" defaultChecked=${old.escalated_only}>Only once they are escalated<//>`;
  const kept = (key, text) => (text === old[key]?.join(", ") ? old[key] : listOf(text));
  const edits = ({ severity, sites, criticality, assets, escalated }) =>
    editsOf(["notify", name], old, { severity, sites: kept("sites", sites), criticality, assets: kept("assets", assets), escalated_only: escalated && true });
  askForChange(setup, `The route of ${name}`, "Save", fields, edits);
}
