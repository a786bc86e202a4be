// The header, the warnings and the row of figures.

import { ago, clock, fixed } from "./format.js";
import { $, element, setText, showList } from "./page.js";
import { state } from "./state.js";

const FRESH_S = 60; // for which a packet's measures are shown
const HOLD_S = 2; // for which clipping is shown
let clipping = null;

// The last detection, unless it is old or a message has been lost since.
export function currentDetection() {
  const { detection, status } = state;
  if (!detection || status.time_s - detection.time_s > FRESH_S + detection.airtime_s) return null;
  const lostSince = (row) => (row.tone === "bad" || row.kind === "missed") && row.time_s > detection.time_s;
  return state.lists.messages.some(lostSince) || state.lists.files.some(lostSince) ? null : detection;
}

function showLevel({ held_peak_db: peakDb, clipped_s: clippedS, time_s: nowS }) {
  if (clippedS !== clipping?.totalS) clipping = { totalS: clippedS, timeS: clipping ? nowS : -Infinity };
  const clips = nowS - clipping.timeS < HOLD_S;
  setText("level", fixed(peakDb, 0));
  setText("level-note", clips ? "clipping" : clippedS ? `${fixed(clippedS, 1)} s clipped` : "no clipping");
  $("level-meter").value = peakDb;
  $("level-readout").classList.toggle("bad", clips);
}

function showIdentity({ address, backend, profile, rate_hz: rateHz, hydrophones }) {
  const where = state.water ? `simulated ${state.water.site}` : { audio: "sound card" }[backend] ?? backend;
  const waveform = state.link?.settings.profiles === "auto" ? "adapting" : profile;
  const ears = hydrophones > 1 ? ` · ${hydrophones} hydrophones` : "";
  setText("identity", `modem ${address} · ${waveform} · ${where} · ${rateHz / 1000} kHz sampling${ears}`);
  document.title = `Modem ${address} · ${location.host} · pynq-modem`;
}

function showKey({ key }) {
  setText("lamp-key", key ? "key on" : "no key");
  $("lamp-key").title = key ? "Packets are encrypted with the fleet's key" : "Any modem can read these packets";
  $("lamp-key").classList.toggle("on", Boolean(key));
  $("lamp-key").hidden = false;
}

export function showReadouts() {
  const { status, link } = state;
  const heard = currentDetection();
  showIdentity(status);
  setText("clock", `${clock(status.utc)} UTC`);
  showKey(status);
  showLevel(status);
  setText("snr", fixed(heard?.snr_db, 1));
  setText("speed", fixed(heard?.speed_mps, 2));
  const last = state.detection;
  const age = last && ago(status.time_s - last.time_s - last.airtime_s);
  setText("snr-note", !last ? "nothing heard" : heard ? `${last.failure ? "damaged" : `from ${last.source}`}, ${age}` : `last heard ${age}`);
  setText("noise", fixed(status.noise_db, 0));
  for (const [name, count] of Object.entries(state.counts)) setText(name, count);
  $("lamp-tx").classList.toggle("on", status.sending);
  $("lamp-rx").classList.toggle("on", status.busy);
  const ofLink = [...(link?.warnings ?? []), ...(link?.slots?.warnings ?? [])].map((text) => text.replace("dropped_at_restart lists them", "They are under Messages"));
  const warnings = [status.fault, status.log?.fault && `The log cannot be written: ${status.log.fault}`, ...ofLink];
  showList($("warnings"), [...new Set(warnings.filter(Boolean))], (text) => element("li", "", text));
}

// `how` is "live", "no answer" or "offline".
export function showLive(how) {
  const live = how === "live";
  document.body.classList.toggle("offline", !live);
  $("lamp-live").classList.toggle("on", live);
  if (!live) for (const lamp of ["lamp-tx", "lamp-rx"]) $(lamp).classList.remove("on");
  setText("lamp-live", how);
}
