// The impulse response and the constellation. Both are of the last packet, and are blank if it gave none.

import { begin, colour, label, ticks, upToDate } from "./canvas.js";
import { fixed } from "./format.js";
import { $, setText } from "./page.js";
import { currentDetection } from "./readouts.js";
import { state } from "./state.js";

function explainAbsence(pen, packet, x, y) {
  const lines = !packet ? ["no recent", "packet"] : packet.failure ? ["damaged", "packet"] : ["none from", packet.profile];
  lines.forEach((line, i) => label(pen, line, x, y - 9 + 18 * i, "center"));
}

function drawResponse(canvas, packet) {
  const depthDb = 40;
  const [pen, box] = begin(canvas, 20);
  const y = (db) => box.top + box.height * Math.min(1, -db / depthDb);
  label(pen, "dB", box.left - 10, 7, "right");
  for (const db of ticks(depthDb, 4)) {
    label(pen, db ? `−${db}` : "0", box.left - 10, y(-db), "right");
    pen.fillStyle = colour("line");
    pen.fillRect(box.left, Math.round(y(-db)), box.width, 1);
  }
  if (!packet?.impulse_response?.length) return explainAbsence(pen, packet, box.left + box.width / 2, y(-20));

  const stepS = packet.impulse_step_s;
  const powerDb = packet.impulse_response.map((tap) => 20 * Math.log10(tap + 1e-6));
  const x = (delayS) => box.left + (box.width * delayS) / (stepS * powerDb.length);
  for (const ms of ticks(1000 * stepS * powerDb.length, box.width / 55)) {
    label(pen, ms || "0 ms", x(ms / 1000), y(-depthDb) + 13, x(ms / 1000) > box.left + box.width - 8 ? "right" : "center");
  }
  pen.moveTo(box.left, y(-depthDb));
  powerDb.forEach((db, i) => pen.lineTo(x(i * stepS), y(db)));
  pen.lineTo(box.left + box.width, y(-depthDb));
  pen.strokeStyle = colour("rx");
  pen.fillStyle = `${colour("rx")}30`;
  pen.lineJoin = "round";
  pen.fill();
  pen.stroke();
}

function drawConstellation(canvas, packet, points) {
  const [pen] = begin(canvas, 0);
  const [x, y] = [canvas.clientWidth / 2, canvas.clientHeight / 2 - 4];
  if (!points.length) return explainAbsence(pen, packet, x, y);
  const reach = Math.min(x, y) - 4;
  const typical = points.map((point) => Math.hypot(...point)).sort((a, b) => a - b)[points.length >> 1];
  const scale = reach / (1.6 * typical || 1);
  pen.fillStyle = colour("line");
  pen.fillRect(x - reach, y, 2 * reach, 1);
  pen.fillRect(x, y - reach, 1, 2 * reach);
  pen.fillStyle = `${colour(packet.failure ? "bad" : "rx")}90`;
  for (const [real, imaginary] of points) pen.fillRect(x + real * scale - 1, y - imaginary * scale - 1, 2, 2);
}

export function drawChannel() {
  const packet = currentDetection();
  const isIts = packet && Math.abs(state.constellation?.time_s - packet.time_s) < 1e-3;
  const points = isIts ? state.constellation.points : [];
  if (!upToDate($("channel"), packet)) drawResponse($("channel"), packet);
  if (!upToDate($("constellation"), [packet, points.length])) drawConstellation($("constellation"), packet, points);
  setText("channel-note", packet?.delay_spread_s != null ? `spread ${fixed(1000 * packet.delay_spread_s, 2)} ms` : "");
  setText("constellation-note", points.length ? packet.profile : "");
}
