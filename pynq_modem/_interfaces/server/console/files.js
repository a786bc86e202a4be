// Files on their way out or in, and the inbox of whole messages and files.

import { request } from "./api.js";
import { payload, size } from "./format.js";
import { $, button, element, setText, showList, whileBusy } from "./page.js";
import { attempt, complain, explain } from "./problems.js";
import { transferResult } from "./results.js";
import { state, underWay } from "./state.js";

const MOST_BYTES = 4_000_000;
const SHOWN = 50;

async function save({ id, name }) {
  const content = await (await request("GET", `link/inbox/${id}`)).blob();
  // The name is the sender's text, so no folder in it counts.
  const download = name?.split(/[\\/]/).at(-1) || `message-${id}.bin`;
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(content), download });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

const progress = (value, max) => Object.assign(element("progress", ""), { max: max || 1, value });
const line = (...parts) => element("div", "line", ...parts);

function outgoing({ id, name, destination, bytes, total_bytes: total, result, tone, note, going }) {
  return element(
    "li", "outgoing",
    line(element("b", "", name || "unnamed file"), going && button("Cancel", () => attempt("DELETE", `link/transfers/${id}`))),
    going && progress(bytes, total),
    line(element("span", "", `to ${destination} · ${size(bytes)} of ${size(total)}`), element("span", tone ?? "", result)),
    note && element("p", "note", note),
  );
}

function incoming({ source, bytes, total_bytes: total }) {
  return element("li", "incoming", progress(bytes, total), `arriving from ${source} · ${size(bytes)} of ${size(total)}`);
}

function delivered(item) {
  const { id, name, source, bytes, payload_hex: hex, view } = item;
  const remove = () => confirm("Delete this from the modem's inbox?") && attempt("DELETE", `link/inbox/${id}`);
  return element(
    "li", "delivered",
    name === null && hex !== undefined ? element("div", "payload", payload(hex, view)) : element("b", "", name || "unnamed"),
    line(element("span", "", `from ${source} · ${size(bytes)}`), button("Save", () => save(item).catch(explain)), button("Delete", remove)),
  );
}

export function showFiles() {
  const files = [...state.transfers.values()].filter(({ name }) => name !== null).reverse();
  const sent = files.map((file) => ({ ...file, ...transferResult(file), going: underWay(file) }));
  const kept = state.inbox.slice(-SHOWN).reverse().map((item) => ({ ...item, view: $("view").value }));
  showList($("incoming"), state.link.receiving.map((item, place) => ({ ...item, place })), incoming);
  showList($("outgoing"), sent, outgoing);
  showList($("inbox"), kept, delivered);
  setText("inbox-note", state.inbox.length > SHOWN ? `newest ${SHOWN} of ${state.inbox.length}` : "");
  $("no-files").hidden = state.link.receiving.length + sent.length + kept.length > 0;
}

async function sendFile() {
  const [file] = $("file").files;
  if (!file) return;
  const query = new URLSearchParams({ destination: $("peer").value, name: file.name });
  if (file.size > MOST_BYTES) complain(`${file.name} is over the limit of ${MOST_BYTES / 1e6} MB. Send it in parts.`);
  else await attempt("POST", `link/files?${query}`, file.slice(), 60);
  $("file").value = "";
}

$("choose-file").onclick = () => $("call").reportValidity() && $("file").click();
$("file").onchange = () => whileBusy($("choose-file"), sendFile);
