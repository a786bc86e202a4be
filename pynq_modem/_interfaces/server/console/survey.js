// Where everything on the map belongs, in metres. A range is drawn round a place that was known when it was measured:
// the anchor that it was measured to, or else this modem's own place at the time.

import { lastFix } from "./locate.js";
import { state } from "./state.js";

const OLD_S = 60; // of a range
const FIX_HOLDS_S = 30;
const JUST_NOW_S = 3;
const measuredFrom = new Map(); // by address: {rangedS, place}

const placeOf = ([x, y, depth]) => ({ x, y, depth });
const cycleS = () => state.link.slots?.cycle_s ?? 0;

// Gives a place, and `heldAt(timeS)`, which is whether the modem was there then. Null if it is not known.
function ownPlace(anchors, truths) {
  const { status, water } = state;
  const fix = lastFix();
  if (truths.has(status.address)) {
    const isStill = ![water.velocity_mps].flat().some(Boolean);
    return { ...truths.get(status.address), heldAt: (timeS) => isStill || timeS > status.time_s - JUST_NOW_S - state.link.call_s };
  }
  if (anchors.has(status.address)) return { ...anchors.get(status.address), heldAt: () => true };
  if (!anchors.size) return { x: 0, y: 0, heldAt: () => true };
  if (!fix) return null;
  const heldAt = (timeS) => timeS > fix.time_s - FIX_HOLDS_S - 2 * cycleS() && timeS < fix.time_s + cycleS() + 0.01;
  const isOutdated = state.link.neighbours.some(({ ranged_s: rangedS }) => rangedS > fix.time_s && !heldAt(rangedS));
  return { x: fix.x_m, y: fix.y_m, depth: fix.depth_m, heldAt, old: isOutdated || status.time_s > fix.time_s + FIX_HOLDS_S + 2 * cycleS() };
}

function centreOf({ address, ranged_s: rangedS }, own) {
  if (measuredFrom.get(address)?.rangedS === rangedS) return measuredFrom.get(address).place;
  if (!own?.heldAt(rangedS)) return null;
  measuredFrom.set(address, { rangedS, place: { x: own.x, y: own.y } });
  return measuredFrom.get(address).place;
}

// From this modem, as [right, up]: the neighbour's place, and another if that fits as well and lies apart from it.
function offsets(peer) {
  const bowUp = (degrees) => [Math.sin, Math.cos].map((part) => Math.hypot(...peer.relative_m.slice(0, 2)) * part((degrees * Math.PI) / 180));
  const [place, mirror] = peer.east_north_down_m
    ? [peer.east_north_down_m, peer.mirror_east_north_down_m]
    : [bowUp(peer.bearing_deg), peer.mirror_bearing_deg != null && bowUp(peer.mirror_bearing_deg)];
  return mirror && Math.hypot(mirror[0] - place[0], mirror[1] - place[1]) > peer.error_m ? [place, mirror] : [place];
}

// Gives `rings` and `spots` ({address, x, y, radius, old}), and how many ranges are `unplaced`.
function placeRanges(anchors, own) {
  const { link, status } = state;
  const found = { rings: [], spots: [], unplaced: 0, bowUp: false };
  for (const peer of link.neighbours.filter(({ range_m: rangeM }) => rangeM != null)) {
    const about = { address: peer.address, old: status.time_s - peer.ranged_s > OLD_S + 2 * cycleS() };
    const anchor = anchors.get(peer.address);
    const centre = anchor ?? centreOf(peer, own);
    if (!centre) {
      found.unplaced += 1;
    } else if (!anchor && (peer.east_north_down_m || (peer.relative_m && !anchors.size))) {
      // Without a heading the bow is up, which cannot share a map with anchors.
      found.bowUp ||= !peer.east_north_down_m;
      const places = offsets(peer).map(([right, up]) => ({ x: centre.x + right, y: centre.y + up }));
      found.spots.push(...places.map((place) => ({ ...about, ...place, radius: peer.error_m, unsure: places.length > 1 })));
    } else {
      const deeperM = anchor && own ? anchor.depth - own.depth : 0;
      const radius = Math.sqrt(Math.max(Math.max(peer.range_m, 0) ** 2 - deeperM ** 2, 0));
      const angle = 3.6 + 2.4 * found.rings.length; // of its label. They are spread around, as rings may be alike
      const label = { x: centre.x + radius * Math.cos(angle), y: centre.y + radius * Math.sin(angle) };
      found.rings.push({ ...about, x: centre.x, y: centre.y, radius, label });
    }
  }
  return found;
}

// Gives the routes' `hops` ({from, to, proven}), and `sketched` places for modems whose own are unknown.
function traceRoutes({ marks, spots, rings }) {
  const onRings = rings.map(({ address, label }) => ({ address, ...label }));
  const places = new Map([...onRings, ...spots, ...marks].map((place) => [place.address, place]));
  const middle = places.get(state.status.address) ?? marks[0];
  const stepM = 0.8 * Math.max(...[...places.values()].map(({ x, y }) => Math.hypot(x - middle.x, y - middle.y)), 2);
  const sketched = [];
  function place(address, near) {
    if (!places.has(address)) {
      const outwards = near === middle ? 2.4 * sketched.length : Math.atan2(near.y - middle.y, near.x - middle.x) + 0.9 * Math.sin(2.4 * sketched.length);
      sketched.push({ address, x: near.x + stepM * Math.cos(outwards), y: near.y + stepM * Math.sin(outwards) });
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

// Besides all of the above, `marks` ({address, x, y, shape, old}) and any `fix` ({x, y, radius}).
export function survey() {
  const { link, status, water } = state;
  const anchors = new Map(Object.entries(link.settings.anchors).map(([address, place]) => [+address, placeOf(place)]));
  const truths = new Map((water?.modems ?? []).map(({ address, position_m: place }) => [address, placeOf(place)]));
  const own = ownPlace(anchors, truths);
  const others = (places, shape) => [...places].filter(([address]) => address !== status.address).map(([address, { x, y }]) => ({ address, x, y, shape }));
  const offItsAnchor = ({ address, x, y }) => !anchors.has(address) || Math.hypot(x - anchors.get(address).x, y - anchors.get(address).y) > 0.5;
  const marks = [...others(truths, "truth").filter(offItsAnchor), ...others(anchors, "anchor")];
  if (own) marks.push({ address: status.address, x: own.x, y: own.y, shape: "own", old: own.old });
  const fix = anchors.size && lastFix();
  const fleet = { marks, fix: fix && { x: fix.x_m, y: fix.y_m, radius: fix.error_m }, ...placeRanges(anchors, own) };
  return { ...fleet, ...traceRoutes(fleet) };
}
