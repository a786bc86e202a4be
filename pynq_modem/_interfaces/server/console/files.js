// Files on their way out or in, and the inbox of whole messages and files.

import { request } from "./api.js";
import { node, payload, size } from "./format.js";
import { $, button, element, setText, showList, whileBusy } from "./page.js";
import { followPictures, isPicture, preview } from "./pictures.js";
import { attempt, complain, explain } from "./problems.js";
import { transferResult } from "./results.js";
import { state, underWay } from "./state.js";

const MOST_BYTES = 4_000_000;
const MOST_PHOTO_BYTES = 20 * 2 ** 20;
const SHOWN = 50;

async function save({ id, name, route }) {
  const asPng = preview(route)?.hidden === false;
  const content = await (await request("GET", asPng ? `${route}/picture` : route)).blob();
  // The name is the sender's text, so no folder in it counts.
  const given = name?.split(/[\\/]/).at(-1) || `message-${id}.bin`;
  const download = asPng ? given.replace(/j2k$/, "png") : given;
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(content), download });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

const progress = (value, max) => Object.assign(element("progress", ""), { max: max || 1, value });
const line = (...parts) => element("div", "line", ...parts);

function outgoing({ id, name, destination, bytes, total_bytes: total, result, tone, note, going }) {
  return element(
    "li", "outgoing",
    line(element("b", "", name || "unnamed file"), going && button(isPicture({ name }) ? "Stop" : "Cancel", () => attempt("DELETE", `link/transfers/${id}`))),
    going && progress(bytes, total),
    line(element("span", "", `to ${destination} · ${size(bytes)} of ${size(total)}`), element("span", tone ?? "", result)),
    note && element("p", "note", note),
  );
}

function incoming({ name, source, bytes, total_bytes: total, route }) {
  const stop = () => (isPicture({ name }) || confirm("Stop this file, and keep only what has come?")) && attempt("DELETE", route);
  return element(
    "li", "incoming",
    name !== null && line(element("b", "", name || "unnamed file"), button(isPicture({ name }) ? "Good enough" : "Stop", stop)),
    progress(bytes, total),
    `arriving from ${source} · ${size(bytes)} of ${size(total)}`,
    preview(route),
  );
}

function delivered(item) {
  const { name, source, bytes, missing_bytes: missing, payload_hex: hex, view, route } = item;
  const remove = () => confirm("Delete this from the modem's inbox?") && attempt("DELETE", route);
  return element(
    "li", "delivered",
    name === null && hex !== undefined ? element("div", "payload", payload(hex, view)) : element("b", "", name || "unnamed"),
    preview(route),
    missing > 0 && element("p", "note", `Stopped ${size(missing)} before its end.`),
    line(element("span", "", `from ${source} · ${size(bytes)}`), button("Save", () => save(item).catch(explain)), button("Delete", remove)),
  );
}

function dropped({ destination, bytes, topic }) {
  return element("li", "", element("span", "bad", "Dropped by a restart: "), `${size(bytes)} to ${node(destination)}`, topic && ` (${topic})`);
}

export function showFiles() {
  const files = [...state.transfers.values()].filter(({ name }) => name !== null).reverse();
  const sent = files.map((file) => ({ ...file, ...transferResult(file), going: underWay(file) }));
  const kept = state.inbox.slice(-SHOWN).reverse().map((item) => ({ ...item, view: $("view").value, route: `link/inbox/${item.id}` }));
  const coming = state.link.receiving.map((item) => ({ ...item, route: `link/receiving/${item.id}` }));
  followPictures(new Map([...coming, ...kept].filter(isPicture).map(({ route, bytes }) => [route, bytes])));
  showList($("incoming"), coming, incoming);
  showList($("outgoing"), sent, outgoing);
  showList($("inbox"), kept, delivered);
  const lost = state.link.dropped_at_restart.map((item, place) => ({ ...item, place }));
  showList($("dropped"), lost, dropped);
  setText("inbox-note", state.inbox.length > SHOWN ? `newest ${SHOWN} of ${state.inbox.length}` : "");
  $("no-files").hidden = coming.length + sent.length + kept.length + lost.length > 0;
}

async function sendFile() {
  const [file] = $("file").files;
  if (!file) return;
  const query = new URLSearchParams({ destination: $("peer").value, name: file.name });
  if (file.size > MOST_BYTES) complain(`${file.name} is over the limit of ${MOST_BYTES / 1e6} MB. Send it in parts.`);
  else await attempt("POST", `link/files?${query}`, file.slice(), 60);
  $("file").value = "";
}

async function sendPicture() {
  const [file] = $("photo").files;
  if (!file) return;
  const budget = $("budget-unit").value === "s" ? { lifetime_s: $("budget").value } : { budget_bytes: Math.round(1000 * $("budget").value) };
  const query = new URLSearchParams({ destination: $("peer").value, name: file.name, ...budget });
  if (file.size > MOST_PHOTO_BYTES) complain(`${file.name} is over 20 MB. Save it as JPEG, or use pynq-modem transfer --picture.`);
  else await attempt("POST", `link/pictures?${query}`, file.slice(), 120);
  $("photo").value = "";
}

$("send-picture").onsubmit = (event) => {
  event.preventDefault();
  if ($("call").reportValidity()) $("photo").click();
};
$("photo").onchange = () => whileBusy($("choose-photo"), sendPicture);
$("choose-file").onclick = () => $("call").reportValidity() && $("file").click();
$("file").onchange = () => whileBusy($("choose-file"), sendFile);
