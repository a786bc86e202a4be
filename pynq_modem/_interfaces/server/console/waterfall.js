// Received power by frequency and time.

import { begin, colour, label, ticks, upToDate } from "./canvas.js";

const COLUMNS = 600;
const SPAN_DB = 50;
const STOPS = [[7, 13, 20], [14, 44, 78], [20, 110, 140], [79, 214, 200], [255, 226, 150], [255, 255, 255]];
const PALETTE = Array.from({ length: 256 }, (_, level) => {
  const place = (level / 256) * (STOPS.length - 1);
  const [low, high] = STOPS.slice(Math.floor(place));
  return [...low.map((part, i) => part + (high[i] - part) * (place % 1)), 255];
});

export class Waterfall {
  constructor(canvas) {
    this.canvas = canvas;
    this.image = document.createElement("canvas");
    this.clear();
  }

  clear() {
    this.endS = this.floorDb = null;
    this.image.width = COLUMNS;
  }

  add({ rows_db: rows, row_s: rowS, bin_hz: binHz, end_s: endS }) {
    if (!rows.length) return;
    const bins = rows[0].length;
    if (bins !== this.image.height) this.image.height = bins;
    // The colours follow the noise floor slowly, so that a packet does not darken its own picture.
    const floorDb = [...rows.at(-1)].sort((a, b) => a - b)[bins >> 2] - 7;
    this.floorDb = this.floorDb === null ? floorDb : this.floorDb + 0.03 * (floorDb - this.floorDb);

    const pen = this.image.getContext("2d");
    pen.globalCompositeOperation = "copy";
    const height = (bins * (this.binHz ?? binHz)) / binHz; // a new span stretches what is already there
    pen.drawImage(this.image, -Math.round((endS - (this.endS ?? endS)) / rowS), bins - height, COLUMNS, height);
    const fresh = pen.createImageData(rows.length, bins);
    rows.forEach((row, x) => row.forEach((db, bin) => {
      const level = Math.max(0, Math.min(255, Math.round(((db - this.floorDb) / SPAN_DB) * 255)));
      fresh.data.set(PALETTE[level], 4 * ((bins - 1 - bin) * rows.length + x));
    }));
    pen.putImageData(fresh, COLUMNS - rows.length, 0);
    Object.assign(this, { endS, rowS, binHz });
  }

  get scale() {
    const low = Math.round(this.floorDb);
    return this.floorDb === null ? "" : `${low} to ${low + SPAN_DB} dBFS/Hz`.replaceAll("-", "−");
  }

  // `marks` are {startS, lengthS, text, tint}; `bandHz` is the current waveform's.
  draw(bandHz, marks) {
    if (upToDate(this.canvas, [this.endS, bandHz])) return;
    const [pen, box] = begin(this.canvas, 20);
    pen.fillStyle = colour("page");
    pen.fillRect(box.left, box.top, box.width, box.height);
    if (this.endS === null) return;
    pen.drawImage(this.image, box.left, box.top, box.width, box.height);

    const spanS = COLUMNS * this.rowS;
    const topKhz = (this.image.height * this.binHz) / 1000;
    const x = (agoS) => box.left + box.width * (1 - Math.max(0, Math.min(1, agoS / spanS)));
    const y = (khz) => box.top + box.height * (1 - Math.min(1, khz / topKhz));
    label(pen, "kHz", box.left - 10, 7, "right");
    for (const khz of ticks(topKhz, Math.min(box.height / 22, 6))) label(pen, khz, box.left - 10, y(khz), "right");
    for (const agoS of ticks(spanS, box.width / 70)) {
      label(pen, agoS ? `−${agoS} s` : "now", x(agoS), y(0) + 13, agoS ? "center" : "right");
    }
    pen.fillStyle = colour("rx");
    if (bandHz) pen.fillRect(box.left - 5, y(bandHz[1] / 1000), 3, y(bandHz[0] / 1000) - y(bandHz[1] / 1000));

    for (const { startS, lengthS, text, tint } of marks) {
      const [from, to] = [x(this.endS - startS), x(this.endS - startS - lengthS)];
      if (to <= from) continue;
      pen.fillStyle = colour(tint);
      pen.fillRect(from, box.top - 5, Math.max(to - from, 2), 3);
      if (pen.measureText(text).width < to - from + 8) label(pen, text, from, 8, "left", tint);
    }
  }
}
