// The console: asks the modem how things stand, several times a second, and has each panel show its part.

import { get } from "./api.js";
import { drawChannel } from "./channel.js";
import { showUnsent } from "./compose.js";
import { showFiles } from "./files.js";
import { showLocate } from "./locate.js";
import { drawMap } from "./map.js";
import { showNeighbours } from "./neighbours.js";
import { $, setText } from "./page.js";
import { showLive, showReadouts } from "./readouts.js";
import { readStatus, readTheRest, state } from "./state.js";
import { showTraffic, trafficMarks } from "./traffic.js";
import { showWater } from "./water.js";
import { Waterfall } from "./waterfall.js";
import { showWaveforms } from "./waveforms.js";

const OVERDUE_MS = 4000;
const PANELS = [showReadouts, showTraffic, showUnsent, showNeighbours, showFiles, showWater, showLocate, drawMap, drawChannel];

const waterfall = new Waterfall($("waterfall"));
const answering = new Map(); // how each step last fared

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
  for (const show of PANELS) show();
}

function note(step, how) {
  answering.set(step, how);
  showLive([...answering.values()].find((each) => each !== "live") ?? "live");
}

async function repeat(step, pauseMs) {
  for (;;) {
    if (!document.hidden && !$("login").open) {
      // A modem that hangs, or a network that drops packets, gives no error for a long time.
      const watchdog = setTimeout(note, OVERDUE_MS, step, "no answer");
      try {
        await step();
        note(step, "live");
      } catch (error) {
        note(step, "offline");
        console.warn(error);
      }
      clearTimeout(watchdog);
    }
    await new Promise((resolve) => setTimeout(resolve, answering.get(step) === "live" ? pauseMs : 1000));
  }
}

repeat(followSignal, 250);
repeat(followTraffic, 500);
