// The form that sends a message. A message is its text with its format, its address and "acknowledged", and these
// four never part.

import { BROADCAST, node } from "./format.js";
import { $, button, element } from "./page.js";
import { attempt, complain } from "./problems.js";

let sending = []; // in order, until the modem has answered
let unsent = []; // set aside under the form, which was in use for another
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
  followFormat();
}

// Someone who types bytes wants to read bytes.
function followFormat() {
  $("view").value = $("format").value === "hex" ? "bytes" : "auto";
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
  lastSend = lastSend.then(() => send(message, content));
}

async function send(message, content) {
  const path = message.acknowledged ? "link/messages" : "packets";
  const accepted = await attempt("POST", path, { ...content, destination: destinationOf(message) });
  sending = sending.filter((other) => other !== message);
  if (accepted) return;
  const untouched = JSON.stringify(readForm()) === JSON.stringify({ ...message, typed: "" });
  if (untouched && !sending.length) edit(message);
  else setAside([...unsent, message]);
}

// Selected, so that a user who types on replaces it and does not add to it.
function edit(message) {
  const inForm = readForm();
  setAside([...unsent.filter((other) => other !== message), ...(inForm.typed ? [inForm] : [])]);
  fillForm(message);
  $("message").select();
}

function setAside(messages) {
  unsent = messages;
  const row = (message) =>
    element(
      "li", "line",
      element("span", "", `Not known to be sent, to ${node(destinationOf(message))}: ${message.typed}`),
      button("Edit", () => edit(message)),
      button("Discard", () => setAside(unsent.filter((other) => other !== message))),
    );
  $("unsent").replaceChildren(...unsent.map(row));
}

$("format").onchange = followFormat;
$("send").onsubmit = (event) => {
  event.preventDefault();
  submit();
};

// The page loads afresh when the modem restarts, and what the user was writing should outlive that.
const kept = JSON.parse(sessionStorage.getItem("messages"));
if (kept) {
  fillForm(kept.draft);
  setAside(kept.unsent);
}
addEventListener("pagehide", () => {
  sessionStorage.setItem("messages", JSON.stringify({ draft: readForm(), unsent: [...unsent, ...sending] }));
});
