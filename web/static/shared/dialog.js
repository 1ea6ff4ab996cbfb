// Forms, and the dialog in which one is shown.

import { post } from "./api.js";
import { clockText, instantOf, iso, timeZone } from "./format.js";
import { live, refresh } from "./live.js";
import { Button, Problem, notify } from "./parts.js";
import { html, render, useState } from "./ui.js";

const USER = "wearline.user";

export const Field = ({ label, hint, children }) => html`<label><span>${label}</span>${children}${hint && html`<small>${hint}</small>`}</label>`;
export const Check = ({ children, ...more }) => html`<label class="check"><input type="checkbox" ...${more} />${children}</label>`;

export function TimeField({ label, time, hint }) {
  return html`<${Field} label="${label} (${timeZone})" hint=${hint}>
    <input name="time" type="datetime-local" step=${time ? 1 : null} min="1971-01-01T00:00" max="2200-01-01T00:00" required=${Boolean(time)} defaultValue=${time && clockText(time)} />
  <//>`;
}

export const enteredTime = (text) => text && iso(instantOf(text));

// The service signs a change with the account's name. Without an account, the person gives a name.
export const Signer = () => !live.person && html`<${Field} label="Your name"><input name="user" maxlength="200" defaultValue=${localStorage.getItem(USER)} /><//>`;

export function Signature({ required = false }) {
  return html`<${Field} label=${required ? "Reason" : "Comment"}><input name="comment" maxlength="2000" required=${required} /><//><${Signer} />`;
}

// `send` gets the filled fields by name. It may return {question}, which is then shown;
// if the same answers are submitted again, `send` is told that they are confirmed.
export function Form({ verb, send, onDone, onCancel, kind, children }) {
  const [state, setState] = useState({});
  async function onSubmit(event) {
    event.preventDefault();
    const answers = Object.fromEntries([...new FormData(event.target)].filter(([, value]) => value !== ""));
    if (answers.user) localStorage.setItem(USER, answers.user);
    setState({ busy: true });
    try {
      const result = await send(answers, Boolean(state.question));
      setState({ question: result?.question });
      if (!result?.question) onDone?.(result);
    } catch (error) {
      setState({ error });
    }
  }
  return html`<form class=${kind} onSubmit=${onSubmit} onInput=${() => state.question && setState({})}>
    ${children}
    <${Problem} error=${state.error} />
    ${state.question && html`<p class="question" role="alert">${state.question}</p>`}
    <footer>
      ${onCancel && html`<${Button} onClick=${onCancel}>Cancel<//>`}
      <button class="primary" disabled=${state.busy}>${verb}${state.question && " anyway"}</button>
    </footer>
  </form>`;
}

// Shows `fields` in a dialog. Once `send` succeeds, its answer's `summary` is announced and the page is refreshed.
export function ask({ title, verb, fields, send }) {
  const dialog = Object.assign(document.createElement("dialog"), { ariaLabel: title });
  dialog.addEventListener("close", () => {
    render(null, dialog);
    dialog.remove();
  });
  function onDone(result) {
    dialog.close();
    announce(result);
  }
  render(html`<${Form} verb=${verb} send=${send} onDone=${onDone} onCancel=${() => dialog.close()}><h2>${title}</h2>${fields}<//>`, dialog);
  document.body.append(dialog);
  dialog.showModal();
}

export function announce(result) {
  if (result?.summary) notify(result.summary.join(" "));
  refresh();
}

// A change that takes one press. Without an account, it is signed with the name last given in a form.
export function postAtOnce(route, body) {
  return post(route, { ...body, user: localStorage.getItem(USER) }).then(announce, (error) => announce({ summary: [error.message] }));
}
