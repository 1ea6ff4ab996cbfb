// The Set-up view: its parts, and the state of the configuration file.

import { get } from "../shared/api.js";
import { postAtOnce } from "../shared/dialog.js";
import { live, may } from "../shared/live.js";
import { useLoad } from "../shared/loading.js";
import { Button, Problem, address } from "../shared/parts.js";
import { html, useEffect } from "../shared/ui.js";
import { AssetEditor } from "./asset.js";
import { Connections } from "./connections.js";
import { Inbox, SampleAdoption } from "./inbox.js";
import { Journal } from "./journal.js";
import { Register } from "./register.js";
import { TypeEditor, Types } from "./types.js";
import { FileImport } from "./upload.js";

const AddMachines = ({ setup }) => html`<${FileImport} setup=${setup}><${Inbox} /><//>`;

// A part with a `parent` is not in the menu.
const PARTS = {
  add: { title: "Add machines", Part: AddMachines },
  types: { title: "Types and limits", Part: Types },
  register: { title: "Register", Part: Register },
  connections: { title: "Sources and routes", Part: Connections },
  journal: { title: "Journal", Part: Journal },
  adopt: { parent: "add", Part: SampleAdoption },
  type: { parent: "types", Part: TypeEditor },
  asset: { parent: "register", Part: AssetEditor },
};

export const needsSetup = () => Object.keys(live.types).length === 0 && may("administrator");

export function SetupView({ query }) {
  const { data: setup, error } = useLoad(() => get("config"), [live.epoch]);
  // An empty address shows this view only while there is no type. It is set, so that the view stays open during an import.
  useEffect(() => void (location.hash.startsWith("#/setup") || history.replaceState(null, "", "#/setup")), []);
  const name = Object.hasOwn(PARTS, query.get("part")) ? query.get("part") : "add";
  const { Part, parent = name } = PARTS[name];
  const link = ([part, { title }]) => title && html`<a key=${part} href=${address("setup", { part })} aria-current=${part === parent ? "page" : null}>${title}</a>`;
  return html`<div class="heading">
      <h1>Set-up</h1>
      <nav class="setup-parts" aria-label="Parts of the set-up">${Object.entries(PARTS).map(link)}</nav>
    </div>
    <${Problem} error=${error} />
    ${setup && html`<${FileState} ...${setup} /><${Part} setup=${setup} query=${query} />`}`;
}

function FileState({ file, read_only: readOnly, file_edited: edited, restart_needed: restart, problem }) {
  return html`
    ${readOnly && html`<p class="question">Nothing can be saved here. ${readOnly}</p>`}
    ${edited && html`<p class="question tools">${file} differs from the settings that are in use.
      <${Button} onClick=${() => postAtOnce("config/reload")}>Reload the file<//></p>`}
    ${restart.length > 0 && html`<p class="question">These keys of the file need a restart: ${restart.join(", ")}.</p>`}
    <${Problem} error=${problem} />`;
}

// On an asset's page.
export function OwnSettingsLink({ asset }) {
  return may("administrator") && html`<p><a href=${address("setup", { part: "asset", name: asset })}>Change this asset's limits, name or site</a></p>`;
}
