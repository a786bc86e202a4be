// The console: asks the modem how things stand, several times a second, and has each panel show its part.

import { get } from "./api.js";
import { drawChannel } from "./channel.js";
import "./compose.js";
import { showFiles } from "./files.js";
import { drawMap } from "./map.js";
import { showNeighbours } from "./neighbours.js";
import { $, setText } from "./page.js";
import { showLive, showReadouts } from "./readouts.js";
import { readStatus, readTheRest, state } from "./state.js";
import { showTraffic, trafficMarks } from "./traffic.js";
import { showWater } from "./water.js";
import { Waterfall } from "./waterfall.js";
import { showWaveforms } from "./waveforms.js";

const waterfall = new Waterfall($("waterfall"));
const answering = new Map();

async function followSignal() {
  await readStatus();
  const bandHz = state.status.band_hz;
  const after = waterfall.endS === null ? "" : `&after_s=${waterfall.endS}`;
  waterfall.add(await get(`spectrum?rows=200&max_hz=${Math.ceil(1.1 * bandHz[1])}${after}`));
  waterfall.draw(bandHz, trafficMarks());
  setText("waterfall-scale", waterfall.scale);
  showReadouts();
}

async function followTraffic() {
  if (!state.status) await readStatus();
  await readTheRest();
  await showWaveforms();
  for (const show of [showReadouts, showTraffic, showNeighbours, showFiles, showWater, drawMap, drawChannel]) show();
}

async function repeat(step, pauseMs) {
  for (;;) {
    if (!document.hidden && !$("login").open) {
      try {
        await step();
        answering.set(step, true);
      } catch (error) {
        answering.set(step, false);
        console.warn(error);
      }
      showLive([...answering.values()].every(Boolean));
    }
    await new Promise((resolve) => setTimeout(resolve, answering.get(step) ? pauseMs : 1000));
  }
}

repeat(followSignal, 250);
repeat(followTraffic, 500);
