// The People view: accounts, their roles and their sessions.

import { get, post, send } from "../shared/api.js";
import { Field, announce, ask } from "../shared/dialog.js";
import { moment, words } from "../shared/format.js";
import { live } from "../shared/live.js";
import { useLoad } from "../shared/loading.js";
import { Button, Cell, Empty, Panel, Problem, Select, Table } from "../shared/parts.js";
import { html } from "../shared/ui.js";
import { NewPassword, confirmedPassword, signIn } from "./session.js";

const ROLES = [
  ["viewer", "Viewer: only looks"],
  ["operator", "Operator: also acts on alarms and records work"],
  ["administrator", "Administrator: also changes the set-up and accounts"],
];

const routeOf = ({ name }) => `accounts/${encodeURIComponent(name)}`;
const RoleField = ({ value }) => html`<${Field} label="Role"><${Select} name="role" options=${ROLES} value=${value} /><//>`;

export function PeopleView() {
  const { data: accounts, error } = useLoad(() => get("accounts"), [], 10_000);
  const sessions = accounts?.flatMap((account) => account.sessions.map((session) => ({ ...session, name: account.name })));
  const add = accounts && html`<${Button} kind="primary" onClick=${() => addAccount(!accounts.length)}>Add a person<//>`;
  return html`<h1 class="unseen">People</h1>
    <${Problem} error=${error} />
    <${Panel} title="Accounts" tools=${add}>
      ${accounts?.length === 0 && html`<${Empty}>There is no account yet. With accounts, people sign in by name, and the journal shows who did what.<//>`}
      ${accounts?.length > 0 && html`<${Table} headings=${["Name", "Role", "Signs in", html`<span class="unseen">Actions</span>`]}>${accounts.map(accountRow)}<//>`}
    <//>
    ${sessions?.length > 0 && html`<${Panel} title="Sessions">
      <${Table} headings=${["Name", "From", "Started", "Ends", html`<span class="unseen">Actions</span>`]}>${sessions.map(sessionRow)}<//>
    <//>`}`;
}

function accountRow(account) {
  return html`<tr key=${account.name}>
    <${Cell} kind="text"><b>${account.name}</b><//>
    <${Cell}>${words(account.role)}<//>
    <${Cell}>${account.has_password ? "With a password" : "By single sign-on only"}<//>
    <${Cell} kind="actions"><div class="tools">
      <${Button} aria-label="Change ${account.name}" onClick=${() => changeAccount(account)}>Change<//>
      <${Button} aria-label="Remove ${account.name}" onClick=${() => removeAccount(account)}>Remove<//>
    </div><//>
  </tr>`;
}

function sessionRow(session) {
  const end = () => send("DELETE", `sessions/${session.id}`).then(announce, (error) => announce({ summary: [error.message] }));
  return html`<tr key=${session.id}>
    <${Cell} kind="text"><b>${session.name}</b><small>${session.id === live.session && "this screen"}</small><//>
    <${Cell} label="From">${session.address}<//>
    <${Cell} label="Started">${moment(session.started)}<//>
    <${Cell} label="Ends">${moment(session.expires)}<//>
    <${Cell} kind="actions"><div class="tools"><${Button} aria-label="End the session of ${session.name}" onClick=${end}>End<//></div><//>
  </tr>`;
}

// The first account locks the console, so whoever makes it is signed in with it.
function addAccount(isFirst) {
  async function create(answers) {
    const account = { name: answers.name, password: confirmedPassword(answers) };
    const result = await post("accounts", { ...account, role: answers.role ?? "administrator" });
    if (isFirst) await signIn(account);
    return result;
  }
  ask({
    title: isFirst ? "Make your own account" : "Add a person",
    verb: "Add",
    fields: html`
      ${isFirst && html`<p>The first account is an administrator. From then on, everybody must sign in.</p>`}
      <${Field} label="Name"><input name="name" required maxlength="200" autocomplete="off" /><//>
      ${!isFirst && html`<${RoleField} value="operator" />`}
      <${NewPassword} label="Password" required=${isFirst} hint=${isFirst ? "" : "Leave it empty for single sign-on only."} />`,
    send: create,
  });
}

function changeAccount(account) {
  ask({
    title: `Change ${account.name}`,
    verb: "Save",
    fields: html`<${RoleField} value=${account.role} /><${NewPassword} required=${false} hint="Leave it empty to keep the present one." />`,
    send: (answers) => send("PATCH", routeOf(account), { role: answers.role, password: confirmedPassword(answers) }),
  });
}

function removeAccount(account) {
  ask({
    title: `Remove ${account.name}`,
    verb: "Remove",
    fields: html`<p>Their sessions end at once. The journal keeps their name.</p>`,
    send: () => send("DELETE", routeOf(account)),
  });
}
