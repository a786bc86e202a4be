// The modem's REST interface, with its token.

const login = document.getElementById("login");
let token = sessionStorage.getItem("token");

login.addEventListener("close", () => {
  token = document.getElementById("token").value.trim().replace(/[^!-~]/g, "?"); // a header holds ASCII only
  sessionStorage.setItem("token", token);
});

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function request(method, path, body, signal) {
  const offered = token;
  const headers = offered ? { Authorization: `Bearer ${offered}` } : {};
  const response = await fetch(path, { method, headers, signal, body: body && JSON.stringify(body) });
  if (response.status === 401 && offered === token && !login.open) login.showModal();
  if (!response.ok) throw Object.assign(new Error((await response.json()).detail), { status: response.status });
  return response;
}

export async function call(method, path, body) {
  return (await request(method, path, body, AbortSignal.timeout(20000))).json();
}

// EventSource cannot send a token, so the stream is read by hand. Returns or throws when the connection ends.
export async function readEvents(onOpen, onEvent) {
  const silence = new AbortController();
  const response = await request("GET", "events?after=0", undefined, silence.signal);
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  try {
    await onOpen();
    for (let pending = ""; ; ) {
      const timer = setTimeout(() => silence.abort(), 20000); // a live modem speaks at least every 5 s
      const { value, done } = await reader.read().finally(() => clearTimeout(timer));
      if (done) return;
      const lines = (pending + value).split("\n");
      pending = lines.pop();
      for (const line of lines) if (line.startsWith("data: ")) onEvent(JSON.parse(line.slice(6)));
    }
  } finally {
    silence.abort();
  }
}
