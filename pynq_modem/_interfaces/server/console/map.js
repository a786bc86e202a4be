// The fleet from above, with north up, on a grid in metres. It fits the fleet until the user zooms or drags.

import { ticks, upToDate } from "./canvas.js";
import { counted, fixed } from "./format.js";
import { $, setText } from "./page.js";
import { state } from "./state.js";
import { survey } from "./survey.js";

const MARGIN = { left: 62, right: 30, top: 22, bottom: 36 }; // round a fitted fleet, for the labels
const LEAST_SPAN_M = 2;
const ZOOM = 1.6;
const LEAST_PER_M = 1e-4;
const MOST_PER_M = 500;

const map = $("map");
let view = null; // {x, y} of the top left corner, and `perM` pixels to the metre
let isFitted = true;

const at = ({ x, y }) => [(x - view.x) * view.perM, (view.y - y) * view.perM];
const under = (left, top) => ({ x: view.x + left / view.perM, y: view.y - top / view.perM });
const metres = ({ x, y }) => `${fixed(x, 1)}, ${fixed(y, 1)} m`;

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children.filter(Boolean));
  return made;
}

// A ring counts only where it is all that shows of a modem, or rings round the anchors would shrink the fleet.
function fit({ marks, rings, spots, sketched, fix }) {
  const discs = [...rings.filter((ring) => !marks.some(({ address }) => address === ring.address)), ...spots];
  const corners = discs.flatMap(({ x, y, radius }) => [-1, 1].map((side) => ({ x: x + side * radius, y: y + side * radius })));
  const [[left, right], [low, high]] = ["x", "y"].map((axis) => {
    const values = [...marks, ...corners, ...sketched, ...(fix ? [fix] : [])].map((point) => point[axis]);
    return [Math.min(...values), Math.max(...values)];
  });
  const width = map.clientWidth - MARGIN.left - MARGIN.right;
  const height = map.clientHeight - MARGIN.top - MARGIN.bottom;
  const perM = Math.max(Math.min(width / Math.max(right - left, LEAST_SPAN_M), height / Math.max(high - low, LEAST_SPAN_M)), LEAST_PER_M);
  return { x: (left + right) / 2 - (MARGIN.left + width / 2) / perM, y: (low + high) / 2 + (MARGIN.top + height / 2) / perM, perM };
}

function grid() {
  const { clientWidth: width, clientHeight: height } = map;
  const far = under(width, height);
  const longestLabel = Math.max(...[view.x, far.x].map((x) => fixed(x, 1).length));
  const stepM = ticks((5 * Math.max(100, 16 * longestLabel)) / view.perM / 2, 5)[1];
  const steps = (low, high) => Array.from({ length: Math.floor(high / stepM) - Math.floor(low / stepM) }, (_, i) => (Math.floor(low / stepM) + 1 + i) * stepM);
  const number = (value) => fixed(value, stepM < 1 ? 1 : 0);
  const upright = steps(view.x, far.x).flatMap((x) => {
    const [left] = at({ x, y: 0 });
    const isClear = left > 50 && left < width - 24;
    return [shape("path", { d: `M ${left} 0 V ${height - 20}` }), isClear && shape("text", { x: left, y: height - 9, "text-anchor": "middle" }, number(x))];
  });
  const level = steps(far.y, view.y).flatMap((y) => {
    const [, top] = at({ x: 0, y });
    return top > 8 && top < height - 26 ? [shape("path", { d: `M 0 ${top} H ${width}` }), shape("text", { x: 12, y: top }, number(y))] : [];
  });
  return shape("g", { class: "grid" }, ...upright, ...level, shape("text", { x: 12, y: height - 9 }, "m"));
}

const SYMBOLS = {
  own: () => shape("circle", { r: 5 }),
  truth: () => shape("circle", { r: 4 }),
  anchor: () => shape("rect", { x: -4.5, y: -4.5, width: 9, height: 9 }),
  spot: () => shape("path", { d: "M -6 0 H 6 M 0 -6 V 6" }),
  fix: () => shape("path", { d: "M -5 -5 L 5 5 M -5 5 L 5 -5" }),
  sketched: () => shape("path", { d: "M -6 0 L 0 -6 L 6 0 L 0 6 z" }),
};

// Its `title` is what a pointer over it shows.
function item(kind, place, title, ...parts) {
  const disc = place.radius != null && shape("circle", { class: "disc", r: place.radius * view.perM });
  const attributes = { class: `${kind}${place.old ? " old" : ""}`, transform: `translate(${at(place)})` };
  return shape("g", attributes, shape("title", {}, title), disc, SYMBOLS[kind]?.(), ...parts);
}

const label = (text, x = 9, y = -9) => shape("text", { x, y }, String(text));

function arrow({ from, to, proven }) {
  const [fromX, fromY] = at(from);
  const [toX, toY] = at(to);
  const length = Math.hypot(toX - fromX, toY - fromY) - 8;
  const degrees = (Math.atan2(toY - fromY, toX - fromX) * 180) / Math.PI;
  return shape(
    "g", { class: proven ? "route" : "route guessed", transform: `translate(${fromX} ${fromY}) rotate(${degrees})` },
    shape("path", { d: `M 8 0 H ${length}` }),
    shape("polygon", { points: `${length},0 ${length - 8},-3 ${length - 8},3` }),
  );
}

function draw({ marks, rings, spots, hops, sketched, fix }) {
  const ringLabel = ({ address, label: place, x, y }) =>
    !marks.some((mark) => mark.address === address) && label(address, (place.x - x) * view.perM + 4, (y - place.y) * view.perM - 8);
  map.replaceChildren(
    grid(),
    ...rings.map((ring) => item("ring", ring, `Range to ${ring.address}: ${fixed(ring.radius, 1)} m round ${metres(ring)}`, ringLabel(ring))),
    ...hops.map(arrow),
    ...spots.map((spot) => item("spot", spot, `${spot.address}: ${metres(spot)}`, label(`${spot.address}${spot.unsure ? "?" : ""}`, 9, 11))),
    ...sketched.map((place) => item("sketched", place, `${place.address}: place unknown`, label(place.address))),
    ...(fix ? [item("fix", fix, `Last fix: ${metres(fix)}`)] : []),
    ...marks.map((mark) => item(mark.shape, mark, `${mark.address}: ${metres(mark)}`, label(mark.address))),
  );
}

function legend({ marks, rings, spots, hops, sketched, fix, bowUp, unplaced }) {
  const own = marks.find((mark) => mark.shape === "own");
  const has = (kind) => marks.some((mark) => mark.shape === kind);
  const keys = [
    own && `${own.old ? "○ last at" : "● at"} ${metres(own)}`,
    fix && "× fix",
    has("anchor") && "■ anchor",
    has("truth") && "∘ simulated",
    rings.length && "◯ range",
    spots.length && (spots.some(({ unsure }) => unsure) ? "+ either side" : "+ located"),
    bowUp && "bow up",
    hops.length && "→ route",
    sketched.length && "◇ place unknown",
    unplaced && `${counted(unplaced, "range")} from an unknown place`,
  ];
  return keys.filter(Boolean).map((key) => key.replace(/^(\S) /, "$1\u00a0")).join(" · ");
}

export function drawMap() {
  if (!state.link) return;
  const fleet = survey();
  const { marks, rings, spots, sketched } = fleet;
  setText("map-note", legend(fleet));
  const modems = new Set([...marks, ...rings, ...spots, ...sketched].map(({ address }) => address));
  const ways = state.link.routes.map(({ address, via }) => `; to ${address} via ${via.join(", ")}`);
  map.ariaLabel = `Map of modems ${[...modems].sort((a, b) => a - b).join(", ")}${ways.join("")}`;
  map.classList.toggle("zoomed", !isFitted);
  if (isFitted) view = fit(fleet);
  if (!upToDate(map, [fleet, view])) draw(fleet);
}

function look(newView) {
  view = newView;
  isFitted = !newView;
  drawMap();
}

// What is under that point of the map stays there.
function zoom(factor, left = map.clientWidth / 2, top = map.clientHeight / 2) {
  if (!view) return;
  const { x, y } = under(left, top);
  const perM = Math.min(Math.max(view.perM * factor, LEAST_PER_M), MOST_PER_M);
  look({ x: x - left / perM, y: y + top / perM, perM });
}

function pointed({ clientX, clientY }) {
  const { left, top } = map.getBoundingClientRect();
  return [clientX - left, clientY - top];
}

let grabbed = null; // the place that is being dragged

map.onpointerdown = (event) => {
  if (!view) return;
  grabbed = under(...pointed(event));
  map.setPointerCapture(event.pointerId);
  setText("map-pointer", metres(grabbed));
};
map.onpointermove = (event) => {
  if (!view) return;
  const place = under(...pointed(event));
  // On a phone, a finger scrolls the page until the map is zoomed.
  if (!grabbed || (isFitted && event.pointerType === "touch")) setText("map-pointer", metres(place));
  else look({ ...view, x: view.x + grabbed.x - place.x, y: view.y + grabbed.y - place.y });
};
map.onlostpointercapture = () => (grabbed = null);
map.onpointerleave = (event) => event.pointerType === "mouse" && setText("map-pointer", "");
map.onwheel = (event) => {
  if (document.documentElement.scrollHeight > innerHeight && !event.ctrlKey) return; // the wheel scrolls the page
  event.preventDefault();
  zoom(ZOOM ** Math.max(-1, Math.min(1, -event.deltaY / 200)), ...pointed(event));
};
$("zoom-in").onclick = () => zoom(ZOOM);
$("zoom-out").onclick = () => zoom(1 / ZOOM);
$("zoom-fit").onclick = () => look(null);
