// Signing in and out.

import { get, hasToken, post, send, setToken } from "../shared/api.js";
import { Check, Field, Form, ask } from "../shared/dialog.js";
import { live, poll, refresh } from "../shared/live.js";
import { useLoad } from "../shared/loading.js";
import { Button, Problem } from "../shared/parts.js";
import { html, useEffect, useState } from "../shared/ui.js";

export function NewPassword({ label = "New password", required = true, hint = "" }) {
  return html`
    <${Field} label=${label} hint="At least 12 characters. ${hint}">
      <input name="new_password" type="password" minlength="12" maxlength="1000" required=${required} autocomplete="new-password" />
    <//>
    <${Field} label="The same again"><input name="repeated" type="password" required=${required} autocomplete="new-password" /><//>`;
}

export function confirmedPassword({ new_password: password, repeated }) {
  if (password !== repeated) throw new Error("The two passwords differ.");
  return password;
}

export async function signIn({ name, password, remember }) {
  setToken((await post("session", { name, password, remember: Boolean(remember) })).token, Boolean(remember));
}

async function signInWithToken({ token, remember }) {
  setToken(token.trim(), Boolean(remember));
  await poll();
  if (live.locked) throw new Error("The service does not accept that token.");
}

export function SignIn() {
  const { data: options, error } = useLoad(() => get("session/options"), [], 5000);
  const [prefersToken, setPrefersToken] = useState(false);
  const byToken = options?.tokens && (prefersToken || !options.passwords);
  useEffect(() => document.querySelector(".sign-in input")?.focus(), [Boolean(options), byToken]);
  if (!options) return html`<${Problem} error=${error} />`;
  if (!options.tokens && !options.passwords) {
    return html`<section class="panel sign-in"><div class="welcome"><h1>Sign in</h1>
      ${options.proxy ? html`<p>Open the console through your company's sign-in. ${live.refusal}</p>` : html`
        <p>There is no account with a password yet. Make one on the service's machine:</p>
        <pre tabindex="0">wearline accounts add NAME --role administrator</pre>`}
    </div></section>`;
  }
  return html`<${Form} key=${byToken} kind="panel sign-in" verb="Sign in" send=${byToken ? signInWithToken : signIn} onDone=${refresh}>
    <h1>Sign in</h1>
    ${byToken
      ? html`<${Field} label="Token"><input name="token" type="password" required pattern="\\s*[!-~]+\\s*" autocomplete="current-password" /><//>`
      : html`<${Field} label="Name"><input name="name" required maxlength="200" autocomplete="username" autocapitalize="none" /><//>
        <${Field} label="Password"><input name="password" type="password" required autocomplete="current-password" /><//>`}
    <${Check} name="remember">Stay signed in on this screen<//>
    ${options.tokens && options.passwords && html`<${Button} onClick=${() => setPrefersToken(!byToken)}>${byToken ? "Use a password" : "Use a token"}<//>`}
  <//>`;
}

async function signOut() {
  // If the service can't be reached, this screen forgets the session all the same.
  if (live.session) await send("DELETE", "session").catch(() => {});
  setToken(null);
  location.reload();
}

function changePassword() {
  ask({
    title: `Change the password of ${live.person}`,
    verb: "Change",
    fields: html`<${Field} label="Present password"><input name="password" type="password" required autocomplete="current-password" /><//><${NewPassword} />`,
    send: (answers) => post("session/password", { password: answers.password, new_password: confirmedPassword(answers) }),
  });
}

export function Who() {
  return html`
    ${live.session ? html`<${Button} kind="person" title="Change your password" onClick=${changePassword}>${live.person}<//>` : live.person && html`<b>${live.person}</b>`}
    ${hasToken() && html`<${Button} onClick=${signOut}>Sign out<//>`}`;
}
