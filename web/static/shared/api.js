// Calls to the service. The token goes in a header, never a cookie, so no other site's page can use it.

const TOKEN = "wearline.token";
const TIMEOUT = 20_000;
const LONG_TIMEOUT = 600_000; // This is for files, and for changes that refit a long history.

const storedToken = () => sessionStorage.getItem(TOKEN) ?? localStorage.getItem(TOKEN);
export const hasToken = () => Boolean(storedToken());

export function setToken(token, remember = false) {
  for (const storage of [sessionStorage, localStorage]) storage.removeItem(TOKEN);
  if (token) (remember ? localStorage : sessionStorage).setItem(TOKEN, token);
}

// A list becomes a repeated parameter, and an empty value is left out.
export function queryText(query = {}) {
  const pairs = Object.entries(query).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  return new URLSearchParams(pairs.filter(([, value]) => value != null)).toString();
}

async function call(route, query, { method = "GET", body, type = "application/json", timeout = LONG_TIMEOUT } = {}) {
  const token = storedToken();
  const response = await fetch(`api/v1/${route}?${queryText(query ?? {})}`, {
    method,
    headers: { "Content-Type": type, ...(token && { Authorization: `Bearer ${token}` }) },
    body,
    signal: AbortSignal.timeout(timeout),
  }).catch(() => {
    throw new Error("The service does not answer.");
  });
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(detail ?? `The service answered ${response.status}.`), { status: response.status });
}

export const get = async (route, query, timeout = TIMEOUT) => (await call(route, query, { timeout })).json();
export const getText = async (route, query) => (await call(route, query)).text();
export const send = async (method, route, body) => (await call(route, null, { method, body: body && JSON.stringify(body) })).json();
export const post = (route, body = {}) => send("POST", route, body);
export const upload = async (route, query, file) => (await call(route, query, { method: "POST", body: file, type: "application/octet-stream" })).json();
export const download = async (route, query, name) => save(await (await call(route, query)).blob(), name);

export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), TIMEOUT);
}

// Sent with a change, so that a retry is not a second change.
export const newId = () => crypto.getRandomValues(new Uint32Array(4)).join("-");
