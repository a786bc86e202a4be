// What the plots share.

const style = getComputedStyle(document.documentElement);
export const colour = (name) => style.getPropertyValue(`--${name}`).trim();

// Whether the canvas already shows `content`, which is plain data. Drawing less saves a phone's battery.
export function upToDate(canvas, content) {
  const before = canvas.shows;
  canvas.shows = JSON.stringify([canvas.clientWidth, canvas.clientHeight, devicePixelRatio, content]);
  return canvas.shows === before;
}

// Clears the canvas at the screen's resolution, and returns its pen and the box inside the axes.
export function begin(canvas, top) {
  const { width, height } = canvas.getBoundingClientRect();
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `12px ${colour("mono")}`;
  pen.textBaseline = "middle";
  return [pen, { left: 42, top, width: width - 56, height: height - top - 26 }];
}

export function label(pen, text, x, y, align, tint = "dim") {
  pen.fillStyle = colour(tint);
  pen.textAlign = align;
  pen.fillText(text, x, y);
}

// Round numbers from 0 to `end`, at most `count` steps.
export function ticks(end, count) {
  const decade = 10 ** Math.floor(Math.log10(end / count));
  const step = [1, 2, 5, 10].map((factor) => factor * decade).find((size) => end / size <= count);
  return Array.from({ length: Math.floor(end / step) + 1 }, (_, i) => +(i * step).toPrecision(6));
}
