// The choice of waveform: one by name, or whichever the link finds best for each neighbour.

import { get } from "./api.js";
import { band, rate } from "./format.js";
import { $, setText, showList, whileBusy } from "./page.js";
import { attempt } from "./problems.js";
import { readStatus, state } from "./state.js";

const AUTO = "auto";

let named = null;
let changedAt = 0;

const adapts = () => state.link.settings.profiles === AUTO;

// If the user gave a band, which the transducer may need, each is fitted to that.
function choices({ profile: current, band_hz: bandHz, given_band_hz: givenHz, rate_hz: rateHz }) {
  // The one in use may be the user's own, or have been moved to another band.
  const isCurrent = ({ name, band_hz: its }) => name === current && (givenHz || String(its) === String(bandHz));
  const offered = givenHz ? named.map(({ name }) => ({ name, band_hz: givenHz })) : named;
  const usable = offered.filter((profile) => isCurrent(profile) || (profile.name !== current && profile.band_hz[1] < rateHz / 2));
  const own = usable.some(isCurrent) ? [] : [{ name: current, band_hz: bandHz }];
  return [{ name: AUTO, band_hz: givenHz ?? bandHz }, ...own, ...usable];
}

export async function showWaveforms() {
  named ??= await get("profiles");
  if ($("waveform").disabled || state.link.askedAt < changedAt) return; // or an old answer would undo the choice
  showList($("waveform"), choices(state.status), ({ name, band_hz: its, payload_bps: bps }) =>
    new Option([name === AUTO ? "automatic" : name, band(its), bps && rate(bps)].filter(Boolean).join(" · "), name));
  const current = adapts() ? AUTO : state.status.profile;
  if ($("waveform").value !== current) $("waveform").value = current;
  setText("waveform-note", adapts() ? `plain messages go in ${state.status.profile}` : "");
}

async function change(profile) {
  if (profile === AUTO) return attempt("PUT", "link", { profiles: AUTO });
  const { profile: current, given_band_hz: givenHz } = state.status;
  const hasList = state.link.settings.profiles.length > 0 && !adapts(); // the user's own, which stays
  if (profile !== current && !(await attempt("PUT", "config", { profile, band_hz: givenHz ?? undefined }))) return;
  if (!hasList) await attempt("PUT", "link", { profiles: [] });
  await readStatus();
}

$("waveform").onchange = async () => {
  await whileBusy($("waveform"), async () => {
    await change($("waveform").value);
    changedAt = performance.now();
  });
  $("waveform").focus();
};
