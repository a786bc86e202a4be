// The waterfall and the impulse response.

const style = getComputedStyle(document.documentElement);
const colour = (name) => style.getPropertyValue(`--${name}`).trim();

const COLUMNS = 600;
const SPAN_DB = 50;
const STOPS = [[7, 13, 20], [14, 44, 78], [20, 110, 140], [79, 214, 200], [255, 226, 150], [255, 255, 255]];
const PALETTE = Array.from({ length: 256 }, (_, level) => {
  const place = (level / 256) * (STOPS.length - 1);
  const [low, high] = STOPS.slice(Math.floor(place));
  return [...low.map((part, i) => part + (high[i] - part) * (place % 1)), 255];
});

// Clears the canvas at the screen's resolution, and returns its pen and the box inside the axes.
function begin(canvas, top) {
  const { width, height } = canvas.getBoundingClientRect();
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `10.5px ${colour("mono")}`;
  pen.textBaseline = "middle";
  return [pen, { left: 42, top, width: width - 56, height: height - top - 26 }];
}

function label(pen, text, x, y, align, tint = "dim") {
  pen.fillStyle = colour(tint);
  pen.textAlign = align;
  pen.fillText(text, x, y);
}

// Round numbers from 0 to `end`, at most `count` steps.
function ticks(end, count) {
  const decade = 10 ** Math.floor(Math.log10(end / count));
  const step = [1, 2, 5, 10].map((factor) => factor * decade).find((size) => end / size <= count);
  return Array.from({ length: Math.floor(end / step) + 1 }, (_, i) => +(i * step).toPrecision(6));
}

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
    const [pen, box] = begin(this.canvas, 20);
    pen.fillStyle = colour("page");
    pen.fillRect(box.left, box.top, box.width, box.height);
    if (this.endS === null) return;
    pen.drawImage(this.image, box.left, box.top, box.width, box.height);

    const spanS = COLUMNS * this.rowS;
    const topKhz = (this.image.height * this.binHz) / 1000;
    const x = (agoS) => box.left + box.width * (1 - Math.max(0, Math.min(1, agoS / spanS)));
    const y = (khz) => box.top + box.height * (1 - Math.min(1, khz / topKhz));
    label(pen, "kHz", box.left - 10, 6, "right");
    for (const khz of ticks(topKhz, 6)) label(pen, khz, box.left - 10, y(khz), "right");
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
      if (pen.measureText(text).width < to - from + 8) label(pen, text, from, 6, "left", tint);
    }
  }
}

export function drawChannel(canvas, packet) {
  const depthDb = 40;
  const [pen, box] = begin(canvas, 20);
  const y = (db) => box.top + box.height * Math.min(1, -db / depthDb);
  label(pen, "dB", box.left - 10, 6, "right");
  for (const db of ticks(depthDb, 4)) {
    label(pen, db ? `−${db}` : "0", box.left - 10, y(-db), "right");
    pen.fillStyle = colour("line");
    pen.fillRect(box.left, Math.round(y(-db)), box.width, 1);
  }
  if (!packet) return label(pen, "waiting for a packet", box.left + box.width / 2, y(-15), "center");

  const stepS = packet.impulse_step_s;
  const powerDb = packet.impulse_response.map((tap) => 20 * Math.log10(tap + 1e-6));
  const x = (delayS) => box.left + (box.width * delayS) / (stepS * powerDb.length);
  for (const ms of ticks(1000 * stepS * powerDb.length, box.width / 45)) {
    label(pen, ms || "0 ms", x(ms / 1000), y(-depthDb) + 13, "center");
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
