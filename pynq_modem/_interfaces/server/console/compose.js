// The form that sends a message. A message is its text with its format, its address and "acknowledged", and these
// four never part.

import { call } from "./api.js";
import { BROADCAST, node } from "./format.js";
import { $, button, choose, element, showList } from "./page.js";
import { complain, explain } from "./problems.js";
import { state } from "./state.js";

const SLOW_MS = 1000;
const accountedFor = new Set(); // the rows of messages that are known to have been taken
let sending = []; // in order, until the modem has answered
let unsent = []; // set aside under the form. One that the modem may have taken has a `doubt`
let lastSend = Promise.resolve();

const readForm = () => ({
  typed: $("message").value,
  format: $("format").value,
  to: $("destination").value,
  acknowledged: $("acknowledged").checked,
});

function fillForm({ typed, format, to, acknowledged }) {
  $("message").value = typed;
  $("format").value = format;
  $("destination").value = to;
  $("acknowledged").checked = acknowledged;
}

// Null unless every word is whole bytes. A single digit is a byte only after 0x: "4 8" could mean one byte or two.
function parseHex(typed) {
  const words = typed.split(/[\s,:]+|(?=0x)/i).filter(Boolean);
  const digits = words.map((word) => word.replace(/^0x(?=.$)/i, "0").replace(/^0x/i, ""));
  return digits.length && digits.every((word) => /^([0-9a-f]{2})+$/i.test(word)) ? digits.join("") : null;
}

const destinationOf = ({ to }) => (to === "" ? BROADCAST : +to);

// The form is emptied at once, so that what is typed next is a message of its own, however slow the modem is.
function submit() {
  const message = readForm();
  if (!message.typed) return;
  const content = message.format === "hex" ? { payload_hex: parseHex(message.typed) } : { text: message.typed };
  if (content.payload_hex === null) return complain("Type pairs of hex digits, such as 48 69 0a or 0x48, 0x69, 0xa.");
  if (message.acknowledged && destinationOf(message) === BROADCAST) {
    $("destination").focus();
    return complain("Only one modem can acknowledge a message. Type its address after “to”.");
  }
  $("message").value = "";
  sending.push(message);
  setTimeout(() => {
    message.slow = true;
    showUnsent();
  }, SLOW_MS);
  lastSend = lastSend.then(() => send(message, content));
}

const kindOf = (message) => (message.acknowledged ? "transfer" : "transmission");
const hexOf = (text) => [...new TextEncoder().encode(text)].map((byte) => byte.toString(16).padStart(2, "0")).join("");

async function send(message, content) {
  message.doubt = { hex: content.payload_hex?.toLowerCase() ?? hexOf(content.text), afterRow: state.lastRow };
  $("problem").hidden = true;
  try {
    const { id } = await call("POST", message.acknowledged ? "link/messages" : "packets", { ...content, destination: destinationOf(message) });
    accountedFor.add(`${kindOf(message)} ${id}`);
  } catch (error) {
    if (error.status) refused(message, error);
    else unsent.push(message); // not in the form, where Enter would send it a second time
  }
  sending = sending.filter((other) => other !== message);
  showUnsent();
}

function refused(message, error) {
  explain(error);
  message.doubt = null;
  const untouched = Object.entries(readForm()).every(([name, value]) => value === (name === "typed" ? "" : message[name]));
  if (untouched && sending.length === 1) edit(message);
  else unsent.push(message);
}

// Whether a message that got no answer has since appeared in the modem's own list.
function wasTaken(message) {
  const row = state.lists.messages.find(({ number, kind, id, payload_hex: hex, destination }) =>
    number > message.doubt.afterRow && kind === kindOf(message) && !accountedFor.has(`${kind} ${id}`) &&
    hex === message.doubt.hex && destination === destinationOf(message));
  if (row) accountedFor.add(`${row.kind} ${row.id}`);
  return Boolean(row);
}

// Selected, so that a user who types on replaces it and does not add to it.
function edit(message) {
  const inForm = readForm();
  if (inForm.typed) unsent.push(inForm);
  discard(message);
  fillForm(message);
  $("message").select();
}

function discard(message) {
  unsent = unsent.filter((other) => other !== message);
  showUnsent();
}

export function showUnsent() {
  unsent = unsent.filter((message) => !(message.doubt && wasTaken(message)));
  const words = (how, message) => `${how}, to ${node(destinationOf(message))}: ${message.typed}`;
  const waiting = sending.filter(({ slow }) => slow).map((message, place) => ({ place, text: words("Waiting for the modem", message) }));
  showList($("waiting"), waiting, ({ text }) => element("li", "", text));
  const aside = unsent.map((message, place) => ({ place, text: words(message.doubt ? "Not known to be sent" : "Not sent", message) }));
  showList($("unsent"), aside, ({ place, text }) =>
    element("li", "line", element("span", "", text), button("Edit", () => edit(unsent[place])), button("Discard", () => discard(unsent[place]))));
}

// Someone who types bytes wants to read bytes.
$("format").onchange = () => choose("view", $("format").value === "hex" ? "bytes" : "auto");
$("send").onsubmit = (event) => {
  event.preventDefault();
  submit();
};

// The page loads afresh when the modem restarts, and what the user was writing should outlive that.
const kept = JSON.parse(sessionStorage.getItem("messages"));
if (kept) {
  fillForm(kept.draft);
  unsent = kept.unsent;
  showUnsent();
}
addEventListener("pagehide", () => {
  sessionStorage.setItem("messages", JSON.stringify({ draft: readForm(), unsent: [...unsent, ...sending] }));
});
