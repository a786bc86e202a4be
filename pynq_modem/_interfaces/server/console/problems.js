// Tells the user why a request was refused, in the page's words and not the API's.

import { call } from "./api.js";
import { $ } from "./page.js";

const WORDS = [
  [/^(text|payload_hex|body|id|profile): /, ""],
  [/^budget_bytes\b/, "the budget in bytes"],
  [/^destination\b/, "the address"],
  [/Give each one's address.* in the key anchors\./, "List them in the server's settings."],
  [/\bpayload_hex\b/g, "hex"],
  [/\bprofile\b/g, "waveform"],
  [/\b([a-z_]+)_(m|s|db|hz|mps)\b/g, (_, name) => `the ${name.replaceAll("_", " ")}`],
];
let timer;

export function plainly(reason) {
  const text = WORDS.reduce((sofar, [name, words]) => sofar.replace(name, words), reason);
  return text.replace(/^[a-z](?=[a-z]*[ :])/, (first) => first.toUpperCase());
}

export function complain(text) {
  $("problem").textContent = text;
  $("problem").hidden = false;
  clearTimeout(timer);
  timer = setTimeout(() => ($("problem").hidden = true), 10000);
}

const UNANSWERED = "No answer came, so the modem may or may not have done that.";

export const explain = (error) => complain(error.status ? plainly(error.message) : UNANSWERED);

// Runs a request that the user asked for. It gives the answer, or shows the reason and gives null.
export async function attempt(...what) {
  $("problem").hidden = true;
  try {
    return await call(...what);
  } catch (error) {
    explain(error);
    return null;
  }
}
