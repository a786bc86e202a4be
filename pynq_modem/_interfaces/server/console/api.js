// The modem's REST interface, with its token.
// Every request is short: a browser keeps only six connections to a server, and all of its tabs share them.

import { $ } from "./page.js";

let token = sessionStorage.getItem("token");
export let run = null; // it changes when the modem restarts

$("login").querySelector("form").onsubmit = () => {
  token = $("token").value.trim().replace(/[^!-~]/g, "?"); // a header holds ASCII only
  sessionStorage.setItem("token", token);
  $("token").value = "";
};

function askForToken() {
  $("token-refused").hidden = !token;
  token = null;
  sessionStorage.removeItem("token");
  $("login").showModal();
}

export const UNTIL_ANSWERED_S = 3600; // for a request that the modem itself gives up

// `body` is a file, or else is sent as JSON. A refusal throws an Error with the modem's reason and a `status`.
// Any other error leaves it unknown whether the modem has done what was asked.
export async function request(method, path, body, timeoutS = method === "GET" ? 20 : 120) {
  const offered = token;
  const response = await fetch(path, {
    method,
    headers: offered ? { Authorization: `Bearer ${offered}` } : {},
    body: body instanceof Blob ? body : body && JSON.stringify(body),
    signal: AbortSignal.timeout(1000 * timeoutS),
  });
  // After a restart, nothing on the page holds any more.
  const answering = response.headers.get("Modem-Run") ?? run;
  if (answering !== (run ??= answering)) {
    location.reload();
    await new Promise(() => {});
  }
  if (response.status === 401 && offered === token && !$("login").open) askForToken();
  if (!response.ok) throw Object.assign(new Error((await response.json()).detail), { status: response.status });
  return response;
}

export const call = async (...what) => (await request(...what)).json();
export const get = (path) => call("GET", path);
