// The form that sends a message.

import { BROADCAST } from "./format.js";
import { $, whileBusy } from "./page.js";
import { attempt, complain } from "./problems.js";

async function send() {
  const [typed, isHex, acknowledged] = [$("message").value, $("format").value === "hex", $("acknowledged").checked];
  const destination = $("destination").value === "" ? BROADCAST : +$("destination").value;
  const hex = typed.replace(/0x|[\s,:]/gi, "");
  if (isHex && !/^([0-9a-f]{2})+$/i.test(hex)) return complain("Type pairs of hex digits, such as 48 69 0a.");
  if (acknowledged && destination === BROADCAST) {
    $("destination").focus();
    return complain("Only one modem can acknowledge a message. Type its address after “to”.");
  }
  const message = { ...(isHex ? { payload_hex: hex } : { text: typed }), destination };
  const accepted = await attempt("POST", acknowledged ? "link/messages" : "packets", message);
  if (accepted && $("message").value === typed) $("message").value = "";
}

$("send").onsubmit = (event) => {
  event.preventDefault();
  whileBusy($("send-button"), send);
};

// Someone who types bytes wants to read bytes.
$("format").onchange = () => ($("view").value = $("format").value === "hex" ? "bytes" : "auto");

// The page loads afresh when the modem restarts, and a half-typed message should outlive that.
$("message").value = sessionStorage.getItem("draft") ?? "";
addEventListener("pagehide", () => sessionStorage.setItem("draft", $("message").value));
