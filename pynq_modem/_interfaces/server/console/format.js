// Numbers and payloads as people read them.

import { element } from "./page.js";

export const BROADCAST = 255;

export const fixed = (value, digits) => (value == null ? "–" : (+value.toFixed(digits)).toFixed(digits).replace("-", "−"));
export const rate = (bps) => (bps < 1000 ? `${Math.round(bps)} b/s` : `${+(bps / 1000).toPrecision(2)} kb/s`);
export const size = (bytes) => (bytes < 1000 ? `${bytes} B` : bytes < 999500 ? `${+(bytes / 1e3).toPrecision(3)} kB` : `${+(bytes / 1e6).toPrecision(3)} MB`);
export const band = ([lowHz, highHz]) => `${+(lowHz / 1000).toPrecision(3)}–${+(highHz / 1000).toPrecision(3)} kHz`;
export const node = (address) => (address === BROADCAST ? "all" : String(address));

export const clock = (utc) => utc?.slice(11, 19) ?? "earlier";
export const counted = (count, one, many = `${one}s`) => `${count} ${count === 1 ? one : many}`;

// What a message or a file has cost beyond one clean pass.
export const setbacks = ({ unanswered_tries: tries, repeats }) =>
  [tries && `${counted(tries, "try", "tries")} unanswered`, repeats && `${counted(repeats, "packet")} repeated`].filter(Boolean).join(", ");

export function ago(seconds) {
  if (seconds < 100) return `${Math.max(0, Math.floor(seconds))} s ago`;
  return seconds < 6000 ? `${Math.round(seconds / 60)} min ago` : `${Math.round(seconds / 3600)} h ago`;
}

const ESCAPES = { "\n": "\\n", "\r": "\\r", "\t": "\\t", "\0": "\\0" };
const escaped = (character) => ESCAPES[character] ?? `\\${character > "\xff" ? "u" : "x"}${character.charCodeAt(0).toString(16).padStart(2, "0")}`;

// A user's text runs in its own direction, whatever stands beside it. `controls` captures what is to be spelled out.
function userText(tag, text, controls) {
  const parts = text.split(controls).map((part, i) => (i % 2 ? element("span", "control", [...part].map(escaped).join("")) : part));
  return Object.assign(element(tag, "", ...parts), { dir: "auto" });
}

// A character that turns the rest round would make "gnp.exe" read "exe.png".
export const fileName = (name) => userText("bdi", name || "unnamed", /([\p{Cc}\u202a-\u202e\u2066-\u2069]+)/u);

// `view` is "text", "bytes", or "auto", which gives text only where it is readable.
// If it is `padded`, as JANUS's cargo is, the zeros at its end are no part of its text.
export function payload(hex, view, padded = false) {
  if (!hex) return element("div", "bytes", "empty");
  const pairs = hex.match(/../g);
  const whole = new TextDecoder("utf-8", { ignoreBOM: true }).decode(Uint8Array.from(pairs, (pair) => parseInt(pair, 16)));
  const unpadded = whole.replace(/\0+$/, "");
  const readable = /[^\s\p{C}]/u.test(unpadded) && !/[^\P{Cc}\t\n\r]|\ufffd/u.test(unpadded);
  if (view === "bytes" || (view === "auto" && !readable)) return element("div", "bytes hex", pairs.join(" "));
  // Few fonts have pictures for control characters, and a text that is all spaces would look empty.
  return userText("div", (padded && unpadded) || whole, /(\p{Cc}+|^ +$)/u);
}
