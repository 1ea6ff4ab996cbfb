// Calls to the service. The token goes in a header, never a cookie, so no other site's page can borrow it.

const TOKEN = "wearline.token";
const PATIENCE = 20_000;

export const hasToken = () => Boolean(sessionStorage.getItem(TOKEN) ?? localStorage.getItem(TOKEN));

export function setToken(token, remember = false) {
  for (const storage of [sessionStorage, localStorage]) storage.removeItem(TOKEN);
  if (token) (remember ? localStorage : sessionStorage).setItem(TOKEN, token);
}

async function call(route, query, { body, patience = PATIENCE } = {}) {
  const search = new URLSearchParams(Object.entries(query ?? {}).filter(([, value]) => value != null));
  const token = sessionStorage.getItem(TOKEN) ?? localStorage.getItem(TOKEN);
  const response = await fetch(`api/v1/${route}?${search}`, {
    method: body ? "POST" : "GET",
    headers: { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(patience),
  }).catch(() => {
    throw new Error("The service does not answer.");
  });
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(detail ?? `The service answered ${response.status}.`), { status: response.status });
}

export const get = async (route, query, patience) => (await call(route, query, { patience })).json();
export const post = async (route, body) => (await call(route, null, { body })).json();

export async function download(route, query, name) {
  const href = URL.createObjectURL(await (await call(route, query, { patience: 30 * PATIENCE })).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), PATIENCE);
}
