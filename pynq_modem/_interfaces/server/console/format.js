// Numbers and payloads as people read them.

import { element } from "./page.js";

export const BROADCAST = 255;

export const fixed = (value, digits) => (value == null ? "–" : (+value.toFixed(digits)).toFixed(digits).replace("-", "−"));
export const rate = (bps) => (bps < 1000 ? `${Math.round(bps)} b/s` : `${+(bps / 1000).toPrecision(2)} kb/s`);
export const size = (bytes) => (bytes < 1000 ? `${bytes} B` : `${+(bytes / 1000).toPrecision(3)} kB`);
export const band = ([lowHz, highHz]) => `${+(lowHz / 1000).toPrecision(3)}–${+(highHz / 1000).toPrecision(3)} kHz`;
export const node = (address) => (address === BROADCAST ? "all" : String(address));

export function ago(seconds) {
  if (seconds < 100) return `${Math.max(0, Math.floor(seconds))} s ago`;
  return seconds < 6000 ? `${Math.round(seconds / 60)} min ago` : `${Math.round(seconds / 3600)} h ago`;
}

// Unicode has a picture for each control character and for the space, from U+2400 on.
const picture = (character) => (character <= " " ? String.fromCharCode(0x2400 + character.charCodeAt(0)) : "\ufffd");

// `view` is "text", "bytes", or "auto", which gives text only where it is readable.
export function payload(hex, view) {
  if (!hex) return element("div", "bytes", "empty");
  const pairs = hex.match(/../g);
  const text = new TextDecoder("utf-8", { ignoreBOM: true }).decode(Uint8Array.from(pairs, (pair) => parseInt(pair, 16)));
  const unpadded = text.replace(/\0+$/, ""); // JANUS pads its cargo
  const readable = /[^\s\p{C}]/u.test(unpadded) && !/[^\P{Cc}\t\n\r]|\ufffd/u.test(unpadded);
  if (view === "bytes" || (view === "auto" && !readable)) return element("div", "bytes hex", pairs.join(" "));
  return element("div", "", text.replace(/\p{Cc}|^ +$/gu, (found) => [...found].map(picture).join("")));
}
