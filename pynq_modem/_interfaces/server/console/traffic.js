// The lists of what was sent and heard: the conversation, the link's frames, what could not be read, and datagrams.

import { clock, counted, fileName, fixed, node, payload, setbacks, size } from "./format.js";
import { $, Pages, button, element, remember, setText, showList } from "./page.js";
import { attempt, plainly } from "./problems.js";
import { state } from "./state.js";

const FRAMES = { 128: "link frames", 129: "encrypted link frames" };
const NOTHING = { messages: "No messages yet.", frames: "No link frames yet.", damaged: "No damaged packets.", datagrams: "No datagrams yet." };
const DRAWING_S = 120; // a board is slow to draw
const pages = new Pages($("older-traffic"), 100, showTraffic);
let shown = sessionStorage.getItem("list") ?? "messages";

const snr = ({ snr_db: snrDb }) => (snrDb == null ? "" : `${fixed(snrDb, 1)} dB`);
const frames = ({ type, bytes }) => `${FRAMES[type] ?? "link frames of another version"} (${size(bytes)})`;
const to = (row) => `to ${node(row.destination)}`;
const from = (row) => `from ${row.source}`;
const delivered = ({ name, bytes }) =>
  name === null ? `a long message (${size(bytes)})` : element("span", "", "the file “", fileName(name), `” (${size(bytes)})`);
const inPart = (row) => ({ result: "received in part", note: `Stopped ${size(row.missing_bytes)} before its end.` });

// What each kind of row says beyond its own facts. A `label` stands in where there is no payload to show.
const WORDS = {
  packet: (row) => ({ who: from(row), label: frames(row), result: snr(row), heard: true }),
  overheard: (row) => ({ who: `${row.source} to ${row.destination}, overheard`, label: frames(row), result: snr(row), heard: true }),
  failure: (row) => ({ who: "damaged", label: row.reason, result: snr(row), heard: true }),
  delivery: (row) => ({ who: from(row), label: delivered(row), ...(row.missing_bytes ? inPart(row) : { result: "received", tone: "good" }) }),
  missed: (row) => ({ who: from(row), label: "never arrived", result: "lost", tone: "bad" }),
  transmission: (row) => (row.profile ? { who: to(row), label: frames(row) } : { who: "to all", payload_hex: undefined, label: "a sweep, or uploaded samples" }),
  transfer: (row) => ({ who: to(row), label: size(row.total_bytes), effort: setbacks(row) }),
  "datagram-out": (row) => ({ who: `${row.port} ${to(row)}` }),
  "datagram-in": (row) => ({ who: from(row), result: row.port ? `passed to ${row.port}` : "put in the inbox", tone: "good" }),
  dropped: (row) => ({ who: to(row), label: `${size(row.bytes)}${row.topic ? ` (${row.topic})` : ""}`, result: "dropped by a restart", tone: "bad" }),
};

async function lookInside(timeS) {
  const page = await attempt("GET", `inside?time_s=${timeS}`, undefined, DRAWING_S);
  if (!page) return;
  Object.assign($("inside-page"), { src: `data:image/png;base64,${page.png}`, alt: page.words });
  $("inside").showModal();
}

function listItem(facts) {
  const row = { ...facts, ...WORDS[facts.kind](facts) };
  const title = row.utc ? `${row.utc}, at ${fixed(row.time_s, 1)} s on the modem's clock` : "Before the modem restarted";
  return element(
    "li", row.kind,
    element(
      "div", "line",
      element(
        "span", "about",
        Object.assign(element("time", "", clock(row.utc)), { title }),
        element("span", "node", row.who),
        row.profile && element("span", "waveform", row.profile),
        row.effort && element("span", "", row.effort),
      ),
      element("span", `result ${row.tone ?? ""}`, row.result),
      row.cancel && button("Cancel", () => attempt("DELETE", row.cancel)),
      row.heard && button("Inside", () => lookInside(row.time_s)),
    ),
    element("div", "payload", row.payload_hex === undefined ? element("div", "bytes", row.label) : payload(row.payload_hex, row.view, row.padded)),
    row.note && element("p", "note", plainly(row.note)),
  );
}

export function showTraffic() {
  const rows = state.lists[shown];
  const view = $("view").value;
  for (const tab of $("tabs").children) tab.ariaSelected = tab.value === shown;
  $("datagrams-tab").hidden = !state.lists.datagrams.length && shown !== "datagrams";
  showList($("traffic"), pages.of(rows).map((row) => ({ ...row, view })), listItem);
  const forgotten = $("older-traffic").hidden && state.forgotten[shown];
  setText("traffic-note", !rows.length ? NOTHING[shown] : forgotten ? `${counted(forgotten, "older row")} made way for these.` : "");
  $("clear-traffic").disabled = rows.every((row) => row.cancel);
}

// What has come or changed since the page was last drawn stays, as nobody has read it.
export function clearList(name) {
  const seen = state.version;
  if (name === "messages" && !confirm("Clear the finished messages, on every console of this modem?")) return;
  attempt("DELETE", `traffic/${name}?seen=${seen}`);
}

// The spans that the waterfall marks.
export function trafficMarks() {
  const tints = { packet: "rx", overheard: "rx", failure: "bad", transmission: "tx" };
  const { messages, frames: ofLink, damaged } = state.lists;
  const inWater = (row) => tints[row.kind] && (row.kind !== "transmission" || row.state === "sending" || row.state === "done");
  return [...messages, ...ofLink, ...damaged]
    .filter((row) => inWater(row) && row.time_s > state.status.time_s - 60)
    .map((row) => ({ startS: row.time_s, lengthS: row.airtime_s || 0.1, text: row.profile ?? "", tint: tints[row.kind] }));
}

for (const tab of $("tabs").children) {
  tab.onclick = () => {
    shown = tab.value;
    sessionStorage.setItem("list", shown);
    pages.rewind();
    showTraffic();
    $("traffic").parentElement.scrollTop = 0;
  };
}
$("clear-traffic").onclick = () => clearList(shown);
$("view").onchange = showTraffic;
remember("view");
