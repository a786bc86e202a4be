// This modem's place among the anchors, as it last measured it.

import { UNTIL_ANSWERED_S, call, run } from "./api.js";
import { ago, fixed } from "./format.js";
import { $, remember, setText, whileBusy } from "./page.js";
import { explain } from "./problems.js";
import { state } from "./state.js";

const REPEAT_S = 10;
const SOONEST_IN_SLOTS_S = 2;

let kept = JSON.parse(sessionStorage.getItem("fix"));
let askedS = -Infinity;
let trouble = "";
let isAwaited = false; // by a user who has pressed the button

// A fix from before a restart is on another clock.
export const lastFix = () => (kept?.run === run ? kept : null);

// With no slots the pings end by themselves, but each may first wait long behind a file.
async function locate(byHand) {
  const patience = state.link.slots ? {} : { timeout_s: UNTIL_ANSWERED_S };
  isAwaited = byHand;
  try {
    const found = await call("POST", "link/position", { depth_m: +$("depth").value, ...patience }, UNTIL_ANSWERED_S);
    trouble = found.answered ? (found.warning ?? "") : "Fewer than three anchors answered the last try.";
    if (found.answered) kept = { ...found, run };
    sessionStorage.setItem("fix", JSON.stringify(kept));
  } catch (error) {
    if (byHand) explain(error);
  }
  isAwaited = false;
  askedS = state.status.time_s;
}

// The modem may have moved, and a range can be placed only from where it was measured.
export function locateAgain() {
  if (lastFix() && $("locate").checkValidity()) whileBusy($("locate-button"), () => locate(false));
}

// In slots a position costs no sound, so it follows each new range. Otherwise it pings, so only if the user asks.
function isDue({ link, status }) {
  if (!link.slots) return $("repeat").checked && status.time_s > askedS + REPEAT_S;
  const isNew = (peer) => peer.address in link.settings.anchors && peer.ranged_s > (lastFix()?.time_s ?? 0) + 0.01;
  return status.time_s > askedS + SOONEST_IN_SLOTS_S && link.neighbours.some(isNew);
}

export function showLocate() {
  const fix = lastFix();
  $("locate").hidden = !Object.keys(state.link.settings.anchors).length;
  $("repeat-label").hidden = Boolean(state.link.slots);
  const place = fix && `${fixed(fix.x_m, 1)}, ${fixed(fix.y_m, 1)} ± ${fixed(fix.error_m, 1)} m, ${ago(state.status.time_s - fix.time_s)}.`;
  setText("fix", [place, isAwaited ? "Locating…" : trouble].filter(Boolean).join(" "));
  if (isDue(state)) locateAgain();
}

$("locate").onsubmit = (event) => {
  event.preventDefault();
  whileBusy($("locate-button"), () => locate(true));
};
remember("depth");
