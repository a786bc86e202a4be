// The fleet from above, with north up. A neighbour is a ring at its range, unless an array has given its place.
// Arrows show the routes through relays.

import { begin, colour, label, ticks, upToDate } from "./canvas.js";
import { ago, fixed } from "./format.js";
import { $, setText, whileBusy } from "./page.js";
import { attempt, complain } from "./problems.js";
import { state } from "./state.js";

const LOCATE_S = 30;
const OLD_S = 60;
let fix = null;

// From this modem, as [right, up]: the neighbour's place, and another if that fits as well and lies apart from it.
function offsets(peer) {
  const bowUp = (degrees) => [Math.sin, Math.cos].map((part) => Math.hypot(...peer.relative_m.slice(0, 2)) * part((degrees * Math.PI) / 180));
  const [place, mirror] = peer.east_north_down_m
    ? [peer.east_north_down_m, peer.mirror_east_north_down_m]
    : [bowUp(peer.bearing_deg), peer.mirror_bearing_deg != null && bowUp(peer.mirror_bearing_deg)];
  return mirror && Math.hypot(mirror[0] - place[0], mirror[1] - place[1]) > peer.error_m ? [place, mirror] : [place];
}

const ringAngle = (i) => 3.6 + 2.4 * i; // of its label. They are spread around, as rings may be alike

// Gives the routes' `hops` ({from, to, proven}), and `sketched` places ({x, y, text}) for modems whose own are unknown.
function traceRoutes({ centre, marks, spots, rings }) {
  const onRings = rings.map(({ text, radius }, i) => ({ text, x: centre.x + radius * Math.cos(ringAngle(i)), y: centre.y + radius * Math.sin(ringAngle(i)) }));
  const places = new Map([...onRings, ...spots, ...marks].map((place) => [+place.text, place]));
  const middle = centre ?? marks[0];
  const stepM = 0.8 * Math.max(...[...places.values()].map(({ x, y }) => Math.hypot(x - middle.x, y - middle.y)), 2);
  const sketched = [];
  function place(address, near) {
    if (!places.has(address)) {
      const outwards = near === middle ? 2.4 * sketched.length : Math.atan2(near.y - middle.y, near.x - middle.x) + 0.9 * Math.sin(2.4 * sketched.length);
      sketched.push({ text: address, x: near.x + stepM * Math.cos(outwards), y: near.y + stepM * Math.sin(outwards) });
      places.set(address, sketched.at(-1));
    }
    return places.get(address);
  }
  const hops = [];
  for (const { address, via, proven } of state.link.routes) {
    let from = place(state.status.address, middle);
    for (const next of [...via, address]) {
      const to = place(next, from);
      hops.push({ from, to, proven });
      from = to;
    }
  }
  return { hops, sketched };
}

// Gives `marks` ({x, y, text, shape}), `rings` ({radius, text, old}) around `centre`, and `spots`, which have all these.
function survey() {
  const { link, status, water } = state;
  const anchors = Object.entries(link.settings.anchors).map(([address, [x, y]]) => ({ x, y, text: address, shape: "anchor" }));
  const truths = (water?.modems ?? []).map(({ address, position_m: [x, y] }) => ({ x, y, text: String(address), shape: "truth" }));
  const listed = [...anchors, ...truths].find(({ text }) => +text === status.address);
  const own = fix ? { x: fix.x_m, y: fix.y_m } : listed ?? (anchors.length ? null : { x: 0, y: 0 });
  const ranged = own ? link.neighbours.filter((peer) => peer.range_m != null) : [];
  const about = (peer) => ({ text: peer.address, old: status.time_s - peer.ranged_s > OLD_S });
  // Without a heading the bow is up, which cannot share a map with anchors.
  const placed = ranged.filter((peer) => peer.east_north_down_m || (peer.relative_m && !anchors.length));
  const spots = placed.flatMap((peer) =>
    offsets(peer).map(([right, up], _, all) => {
      return { ...about(peer), x: own.x + right, y: own.y + up, radius: peer.error_m, unsure: all.length > 1 };
    }),
  );
  return {
    centre: own,
    spots,
    bowUp: placed.some((peer) => !peer.east_north_down_m),
    marks: [...anchors, ...truths, ...(own ? [{ ...own, text: String(status.address), shape: "own" }] : [])],
    rings: ranged.filter((peer) => !placed.includes(peer)).map((peer) => ({ ...about(peer), radius: Math.max(peer.range_m, 0) })),
  };
}

function circle(pen, x, y, radius, tint) {
  pen.strokeStyle = pen.fillStyle = colour(tint);
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.stroke();
}

function arrow(pen, [fromX, fromY], [toX, toY], dashed) {
  const length = Math.hypot(toX - fromX, toY - fromY) - 7;
  pen.save();
  pen.translate(fromX, fromY);
  pen.rotate(Math.atan2(toY - fromY, toX - fromX));
  pen.strokeStyle = pen.fillStyle = colour("tx");
  pen.setLineDash(dashed ? [3, 4] : []);
  pen.stroke(new Path2D(`M 7 0 H ${length}`));
  pen.fill(new Path2D(`M ${length} 0 l -7 -3 v 6 z`));
  pen.restore();
}

function draw({ centre, marks, rings, spots, hops, sketched }) {
  const [pen, { width, height }] = begin($("map"), 0);
  const discs = [...rings.map(({ radius }) => ({ ...centre, radius })), ...spots];
  const corners = discs.flatMap(({ x, y, radius }) => [-1, 1].map((side) => ({ x: x + side * radius, y: y + side * radius })));
  const [[left, right], [low, high]] = ["x", "y"].map((axis) => {
    const values = [...marks, ...corners, ...sketched].map((point) => point[axis]);
    return [Math.min(...values), Math.max(...values)];
  });
  const perM = Math.max(Math.min(width / Math.max(right - left, 2), (height - 16) / Math.max(high - low, 2)), 1e-6);
  const at = ({ x, y }) => [28 + width / 2 + (x - (left + right) / 2) * perM, 4 + height / 2 - (y - (low + high) / 2) * perM];

  for (const [i, { radius, text, old }] of rings.entries()) {
    const [x, y] = at(centre);
    pen.setLineDash(old ? [2, 5] : []);
    circle(pen, x, y, radius * perM, old ? "dim" : "rx");
    if (marks.some((mark) => +mark.text === text)) continue;
    const reach = radius * perM + 8;
    label(pen, text, x + reach * Math.cos(ringAngle(i)), y - reach * Math.sin(ringAngle(i)), "center", old ? "dim" : "rx");
  }
  for (const spot of spots) {
    const [x, y] = at(spot);
    const tint = spot.old ? "dim" : "rx";
    pen.setLineDash(spot.old ? [2, 5] : []);
    circle(pen, x, y, spot.radius * perM, tint);
    pen.fillRect(x - 5, y - 1, 10, 2);
    pen.fillRect(x - 1, y - 5, 2, 10);
    label(pen, `${spot.text}${spot.unsure ? "?" : ""}`, x + 8, y + 9, "left", tint);
  }
  pen.setLineDash([]);
  for (const { from, to, proven } of hops) arrow(pen, at(from), at(to), !proven);
  for (const place of sketched) {
    const [x, y] = at(place);
    label(pen, "◇", x, y, "center");
    label(pen, place.text, x + 8, y - 7, "left");
  }
  if (fix) circle(pen, ...at(centre), fix.error_m * perM, "tx");
  for (const mark of marks) {
    const [x, y] = at(mark);
    circle(pen, x, y, 4, mark.shape === "own" ? "tx" : "text");
    if (mark.shape === "own") pen.fill();
    if (mark.shape === "anchor") pen.fillRect(x - 4.5, y - 4.5, 9, 9);
    label(pen, mark.text, x + 8, y - 7, "left", mark.shape === "own" ? "tx" : "text");
  }
  const barM = ticks(width / perM, 5)[1];
  pen.fillStyle = colour("dim");
  pen.fillRect(12, height + 14, barM * perM, 2);
  label(pen, `${barM} m`, 18 + barM * perM, height + 15, "left");
}

export function drawMap() {
  const surveyed = survey();
  const fleet = { ...surveyed, ...traceRoutes(surveyed) };
  const { marks, rings, spots, hops, sketched } = fleet;
  const hasAnchors = marks.some(({ shape }) => shape === "anchor");
  const located = spots.some(({ unsure }) => unsure) ? "+ either side" : "+ located";
  const notes = [fleet.bowUp && "bow up", spots.length && located, hasAnchors && "■ anchor", state.water && "∘ simulated", rings.length && "◯ range"];
  notes.unshift(hops.length && "→ route", sketched.length && "◇ place unknown");
  setText("map-note", notes.filter(Boolean).join(" · "));
  const modems = new Set([...marks, ...rings, ...spots, ...sketched].map(({ text }) => String(text)));
  const ways = state.link.routes.map(({ address, via }) => `; to ${address} via ${via.join(", ")}`);
  $("map").ariaLabel = `Map of modems ${[...modems].join(", ")}${ways.join("")}`;
  $("locate").hidden = !hasAnchors;
  const place = fix && `${fixed(fix.x_m, 1)}, ${fixed(fix.y_m, 1)} ± ${fixed(fix.error_m, 1)} m`;
  setText("fix", fix ? `${place}, ${ago(state.status.time_s - fix.time_s)}` : "");
  if (!upToDate($("map"), [fleet, fix])) draw(fleet);
}

async function locate() {
  const found = await attempt("POST", "link/position", { depth_m: +$("depth").value, timeout_s: LOCATE_S }, 6 * LOCATE_S);
  fix = found?.answered ? found : null;
  if (found && !fix) complain("Fewer than three anchors answered, so there is no position.");
  if (fix?.warning) complain(fix.warning);
}

$("locate").onsubmit = (event) => {
  event.preventDefault();
  whileBusy($("locate-button"), locate);
};
