// The choice of waveform.

import { get } from "./api.js";
import { band, rate } from "./format.js";
import { $, showList, whileBusy } from "./page.js";
import { attempt } from "./problems.js";
import { readStatus, state } from "./state.js";

let named = null;

export async function showWaveforms() {
  named ??= await get("profiles");
  if ($("waveform").disabled) return;
  const { profile: current, band_hz: bandHz, rate_hz: rateHz } = state.status;
  // The one in use may be the user's own, or have been moved to another band.
  const isCurrent = ({ name, band_hz: its }) => name === current && String(its) === String(bandHz);
  const usable = named.filter((profile) => isCurrent(profile) || (profile.name !== current && profile.band_hz[1] < rateHz / 2));
  const choices = usable.some(isCurrent) ? usable : [{ name: current, band_hz: bandHz }, ...usable];
  showList($("waveform"), choices, ({ name, band_hz: its, payload_bps: bps }) =>
    new Option([name, band(its), bps && rate(bps)].filter(Boolean).join(" · "), name));
  if ($("waveform").value !== current) $("waveform").value = current;
}

$("waveform").onchange = async () => {
  await whileBusy($("waveform"), async () => (await attempt("PUT", "config", { profile: $("waveform").value })) && readStatus());
  $("waveform").focus();
};
