// The controls of the simulated water.

import { fixed } from "./format.js";
import { $, setText, showList } from "./page.js";
import { attempt } from "./problems.js";
import { state } from "./state.js";

// The slider counts these stops, so each press of an arrow key reaches a new one.
const DECADE = [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8];
const STOPS_M = [0, 0.2, 0.5, ...[1, 10, 100].flatMap((scale) => DECADE.map((step) => step * scale)), 1000, 1500, 2000];

const leftM = new Set(); // places that the slider has left, which it must be able to reach again
let stopsM = STOPS_M;
let changes = Promise.resolve();
let waiting = 0;
let dragging = false;
let changedAt = 0;

const hasFarEnd = () => "range_m" in state.water;
const metres = (place) => `${[place].flat().map((part) => +part.toFixed(1)).join(", ").replaceAll("-", "−")} m`;

export function showWater() {
  const { water } = state;
  $("water-panel").hidden = !water;
  if (!water || dragging || waiting || water.askedAt < changedAt) return; // or an old answer would undo the user's move
  showList($("site"), [...new Set([...water.sites, water.site])], (site) => new Option(site));
  if ($("site").value !== water.site) $("site").value = water.site;
  // In a scene there is no far end, and the slider moves this modem along x.
  const place = hasFarEnd() ? water.range_m : water.position_m;
  const [alongM] = [place].flat();
  const [leastM, mostM] = hasFarEnd() ? [0.1, water.max_range_m] : water.x_limits_m;
  const everyM = new Set([...STOPS_M, ...STOPS_M.map((stop) => 0 - stop), ...leftM]);
  stopsM = [...everyM].filter((stop) => leastM <= stop && stop <= mostM).sort((a, b) => a - b);
  const misses = stopsM.map((stop) => Math.abs(stop - alongM));
  setText("range-label", hasFarEnd() ? "Range" : "Position");
  $("range").max = stopsM.length - 1;
  $("range").value = misses.indexOf(Math.min(...misses));
  $("range").ariaValueText = $("range-value").value = metres(place);
  $("water-noise").value = water.noise_db;
  $("water-noise-value").value = `${fixed(water.noise_db, 0)} dB`;
  const speedMps = Math.hypot(...[water.velocity_mps].flat());
  setText("water-note", speedMps ? `moving at ${+speedMps.toFixed(2)} m/s` : "");
}

// One at a time, so that the last one asked for is the one that stays.
function change(keys) {
  waiting += 1;
  changes = changes.then(() => attempt("PUT", "water", keys)).then(() => {
    waiting -= 1;
    changedAt = performance.now();
  });
}

function move(toM) {
  const { position_m: position, velocity_mps: velocity } = state.water;
  const fromM = hasFarEnd() ? state.water.range_m : [position].flat()[0];
  if (![velocity].flat().some(Boolean)) leftM.add(fromM);
  if (hasFarEnd()) change({ range_m: toM });
  else change({ position_m: Array.isArray(position) ? [toM, ...position.slice(1)] : toM, velocity_mps: velocity });
}

$("site").onchange = () => change({ site: $("site").value });
$("range").oninput = () => ($("range-value").value = metres(stopsM[$("range").value]));
$("range").onchange = () => move(stopsM[$("range").value]);
$("water-noise").oninput = () => ($("water-noise-value").value = `${fixed(+$("water-noise").value, 0)} dB`);
$("water-noise").onchange = () => change({ noise_db: +$("water-noise").value });
for (const slider of [$("range"), $("water-noise")]) slider.onpointerdown = () => (dragging = true);
for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => (dragging = false));
