// Files on their way out or in, and the inbox of whole files and messages.

import { request } from "./api.js";
import { clock, counted, fileName, payload, setbacks, size } from "./format.js";
import { $, Pages, button, element, remember, setText, showList, whileBusy } from "./page.js";
import { followPictures, isPicture, preview } from "./pictures.js";
import { attempt, complain, explain, plainly } from "./problems.js";
import { state } from "./state.js";
import { clearList } from "./traffic.js";

const MOST_BYTES = 4_000_000;
const MOST_PHOTO_BYTES = 20 * 2 ** 20;
const outgoingPages = new Pages($("older-outgoing"), 20, showFiles);
const filePages = new Pages($("older-files"), 50, showFiles);
const messagePages = new Pages($("older-kept"), 50, showFiles);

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

function outgoing(file) {
  const { name, destination, bytes, total_bytes: total, profile, utc, result, tone, note, cancel } = file;
  return element(
    "li", "outgoing",
    line(element("b", "", fileName(name)), cancel && button(isPicture({ name }) ? "Stop" : "Cancel", () => attempt("DELETE", cancel))),
    cancel && progress(bytes, total),
    line(element("span", "", `to ${destination} · ${size(bytes)} of ${size(total)}`), element("span", `result ${tone}`, result)),
    element("p", "note", [clock(utc), profile, setbacks(file)].filter(Boolean).join(" · ")),
    note && element("p", "note", plainly(note)),
  );
}

function incoming({ name, source, bytes, total_bytes: total, route }) {
  const stop = () => (isPicture({ name }) || confirm("Stop this file, and keep only what has come?")) && attempt("DELETE", route);
  return element(
    "li", "incoming",
    name !== null && line(element("b", "", fileName(name)), button(isPicture({ name }) ? "Good enough" : "Stop", stop)),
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
    name === null && hex !== undefined ? element("div", "payload", payload(hex, view)) : element("b", "", fileName(name)),
    preview(route),
    missing > 0 && element("p", "note", `Stopped ${size(missing)} before its end.`),
    line(element("span", "", `from ${source} · ${size(bytes)}`), button("Save", () => save(item).catch(explain)), button("Delete", remove)),
  );
}

const messagesKept = () => state.inbox.filter(({ name }) => name === null);
const inInbox = (item) => ({ ...item, key: item.id, view: $("view").value, route: `link/inbox/${item.id}` });

export function showFiles() {
  const sent = state.lists.files;
  const coming = state.link.receiving.map((item) => ({ ...item, key: item.id, route: `link/receiving/${item.id}` }));
  const files = filePages.of(state.inbox.filter(({ name }) => name !== null).reverse()).map(inInbox);
  const messages = messagesKept().reverse();
  followPictures(new Map([...coming, ...files].filter(isPicture).map(({ route, bytes }) => [route, bytes])));
  showList($("incoming"), coming, incoming);
  showList($("outgoing"), outgoingPages.of([...sent.filter((row) => row.cancel), ...sent.filter((row) => !row.cancel)]), outgoing);
  showList($("inbox"), files, delivered);
  showList($("kept"), $("kept-messages").open ? messagePages.of(messages).map(inInbox) : [], delivered);
  setText("kept-count", `The inbox holds ${counted(messages.length, "message")}`);
  $("kept-messages").hidden = !messages.length;
  $("clear-files").hidden = sent.every((row) => row.cancel);
  $("no-files").hidden = coming.length + sent.length + state.inbox.length > 0;
}

// A full inbox refuses more, and without a program to read them nothing else removes these.
async function deleteMessages() {
  const messages = messagesKept();
  if (!confirm(`Delete ${counted(messages.length, "message")} from the modem's inbox? No program can then read them.`)) return;
  for (const { id } of messages) {
    try {
      await request("DELETE", `link/inbox/${id}`);
    } catch (error) {
      if (error.status !== 404) return explain(error);
    }
  }
}

async function sendFile() {
  const [file] = $("file").files;
  if (!file) return;
  const query = new URLSearchParams({ destination: $("peer").value, name: file.name });
  if (file.size > MOST_BYTES) complain(`${file.name} is over the limit of ${MOST_BYTES / 1e6} MB. Send it in parts.`);
  else await attempt("POST", `link/files?${query}`, file.slice());
  $("file").value = "";
}

async function sendPicture() {
  const [file] = $("photo").files;
  if (!file) return;
  const budget = $("budget-unit").value === "s" ? { lifetime_s: $("budget").value } : { budget_bytes: Math.round(1000 * $("budget").value) };
  const query = new URLSearchParams({ destination: $("peer").value, name: file.name, ...budget });
  if (file.size > MOST_PHOTO_BYTES) complain(`${file.name} is over 20 MB. Save it as JPEG, or use pynq-modem transfer --picture.`);
  else await attempt("POST", `link/pictures?${query}`, file.slice());
  $("photo").value = "";
}

$("send-picture").onsubmit = (event) => {
  event.preventDefault();
  if ($("call").reportValidity()) $("photo").click();
};
$("photo").onchange = () => whileBusy($("choose-photo"), sendPicture);
$("choose-file").onclick = () => $("call").reportValidity() && $("file").click();
$("file").onchange = () => whileBusy($("choose-file"), sendFile);
$("clear-files").onclick = () => clearList("files");
$("kept-messages").ontoggle = showFiles;
$("delete-kept").onclick = () => whileBusy($("delete-kept"), deleteMessages);
remember("budget");
remember("budget-unit");
