// The console: follows the modem's events, and turns controls into requests.
// Whatever came through the water is only ever set as text, never as markup.

import { call, readEvents, sleep } from "./api.js";
import { Waterfall, drawChannel } from "./plots.js";

const MAX_ROWS = 200;
const FARTHEST_M = 2000;
const LINK_FRAMES = { 128: "link data", 129: "link acknowledgement", 130: "link call", 131: "link answer" };
const $ = (id) => document.getElementById(id);
const waterfall = new Waterfall($("waterfall"));
const rows = new Map(); // what the table shows, oldest first: key -> {row, mark}
let bandHz = null;
let channel = null;
let placeKey = "range_m";
let problemTimer;

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

const fixed = (value, digits) => (value == null ? "–" : (+value.toFixed(digits)).toFixed(digits).replace("-", "−"));
const rate = (bps) => (bps < 1000 ? `${Math.round(bps)} b/s` : `${+(bps / 1000).toPrecision(2)} kb/s`);
const node = (address) => (address === 255 ? "all" : address);

// Runs a request that the user asked for, and shows the modem's reason if it refuses.
async function attempt(method, path, body) {
  try {
    const answer = await call(method, path, body);
    $("problem").hidden = true;
    return answer;
  } catch (error) {
    $("problem").textContent = error.status ? error.message : "The modem does not answer.";
    $("problem").hidden = false;
    clearTimeout(problemTimer);
    problemTimer = setTimeout(() => ($("problem").hidden = true), 8000);
    return null;
  }
}

function payloadCell({ text, payload_hex: hex, failure, profile, type }) {
  if (type in LINK_FRAMES) return element("td", "payload hex", element("div", "", LINK_FRAMES[type], ` (${hex.length / 2} bytes)`));
  const unpadded = text?.replace(/\0+$/, (zeros) => "␀".repeat(zeros.length)); // JANUS pads its cargo
  const readable = failure ?? (unpadded && !/[^\P{Cc}\t\n\r]/u.test(unpadded) ? unpadded : null);
  const shown = readable ?? (hex.replace(/..(?!$)/g, "$& ") || (profile ? "empty" : "a sweep or an upload"));
  return element("td", readable == null ? "payload hex" : "payload", element("div", "", shown));
}

function showRow(key, event, timeS, direction, measures, tint) {
  const row = element(
    "tr", event.event,
    element("td", "number", fixed(timeS, 1)), element("td", "node", direction), payloadCell(event),
    element("td", "wide", event.profile ?? ""), ...measures,
  );
  if (rows.has(key)) rows.get(key).row.replaceWith(row);
  else $("packets").prepend(row);
  const mark = tint && { startS: timeS, lengthS: event.airtime_s || 0.1, text: event.profile ?? "", tint };
  rows.set(key, { row, mark });
  if (rows.size > MAX_ROWS) {
    const [oldest] = rows.keys();
    rows.get(oldest).row.remove();
    rows.delete(oldest);
  }
  $("no-packets").hidden = true;
}

const measures = ({ snr_db: snrDb, speed_mps: speedMps }) => [
  element("td", "number", fixed(snrDb, 1)), element("td", "number", fixed(speedMps, 2)),
];

const handlers = {
  packet(event) {
    showRow(Symbol(), event, event.time_s, `from ${event.source}`, measures(event), "rx");
    $("snr").textContent = fixed(event.snr_db, 1);
    $("speed").textContent = fixed(event.speed_mps, 2);
    if (event.impulse_response?.length) channel = event;
  },
  failure(event) {
    showRow(Symbol(), event, event.time_s, "failed", measures(event), "bad");
  },
  transmission(event) {
    const state = Object.assign(element("td", "number", event.state), { colSpan: 2 });
    if (event.state === "queued" || event.state === "sending") {
      const cancel = element("button", "", "cancel");
      cancel.onclick = () => attempt("DELETE", `transmissions/${event.id}`);
      state.append(cancel);
    }
    const sounded = event.state === "sending" || event.state === "done";
    showRow(event.id, event, event.start_s, `to ${node(event.destination)}`, [state], sounded && "tx");
  },
  water: showWater,
};

function showProfiles(profiles) {
  const topHz = Math.max(...profiles.map((profile) => profile.band_hz[1]));
  $("profiles").replaceChildren(...profiles.map(({ name, band_hz: [low, high], payload_bps: bps }) => {
    const band = element("i", "");
    Object.assign(band.style, { marginLeft: `${(100 * low) / topHz}%`, width: `${(100 * (high - low)) / topHz}%` });
    const button = element(
      "button", "", element("b", "", name), `${Math.round(low / 1000)}–${Math.round(high / 1000)}`,
      element("span", "", rate(bps)), element("span", "band", band),
    );
    button.value = name;
    button.onclick = () => attempt("PUT", "config", { profile: name });
    return button;
  }));
}

function showStatus(status) {
  bandHz = status.band_hz;
  $("identity").textContent = `address ${status.address} · ${status.backend} backend · ${status.profile}`;
  $("noise").textContent = fixed(status.noise_db, 0);
  for (const counter of ["sent", "received", "failed"]) $(counter).textContent = status[counter];
  $("lamp-tx").classList.toggle("on", status.sending);
  $("lamp-rx").classList.toggle("on", status.busy);
  for (const button of $("profiles").children) button.setAttribute("aria-pressed", button.value === status.profile);
}

const rangeM = () => Math.min(+(10 ** $("range").value).toPrecision(2), 0.999 * 10 ** $("range").max);

function labelWater(range, noise) {
  $("range-value").value = `${+range.toFixed(1)} m`;
  $("water-noise-value").value = `${fixed(noise, 0)} dB`;
}

function showWater(water) {
  $("water-panel").hidden = !water;
  if (!water) return;
  $("site").replaceChildren(...[...new Set([...water.sites, water.site])].map((site) => new Option(site)));
  $("site").value = water.site;
  // In a scene there is no far end, and the slider moves this modem.
  placeKey = "range_m" in water ? "range_m" : "position_m";
  const placeM = Math.hypot(...[water[placeKey]].flat());
  $("range").labels[0].textContent = "range_m" in water ? "Range" : "Position";
  $("range").max = Math.log10(Math.min(water.max_range_m, FARTHEST_M));
  $("range").value = Math.log10(Math.max(placeM, 0.1));
  $("water-noise").value = water.noise_db;
  labelWater(placeM, water.noise_db);
}

async function changeWater(change) {
  if (!(await attempt("PUT", "water", change))) showWater(await call("GET", "water"));
}

function setLive(live) {
  document.body.classList.toggle("offline", !live);
  $("lamp-live").classList.toggle("on", live);
  if (!live) for (const lamp of ["lamp-tx", "lamp-rx"]) $(lamp).classList.remove("on");
  $("lamp-live").textContent = live ? "live" : "offline";
}

// The stream replays what the modem remembers, so each connection starts from an empty table.
async function onConnect() {
  const absent = (error) => (error.status === 404 ? null : Promise.reject(error));
  showProfiles(await call("GET", "profiles"));
  showWater(await call("GET", "water").catch(absent));
  rows.clear();
  $("packets").replaceChildren();
  $("no-packets").hidden = false;
  waterfall.clear();
  setLive(true);
}

async function followEvents() {
  for (; ; await sleep(1000)) {
    await readEvents(onConnect, (event) => handlers[event.event]?.(event)).catch(() => {});
    setLive(false);
  }
}

async function refresh() {
  showStatus(await call("GET", "status"));
  const after = waterfall.endS === null ? "" : `&after_s=${waterfall.endS}`;
  waterfall.add(await call("GET", `spectrum?rows=200&max_hz=${Math.ceil(1.1 * bandHz[1])}${after}`));
}

function draw() {
  waterfall.draw(bandHz, [...rows.values()].map(({ mark }) => mark).filter(Boolean));
  $("waterfall-scale").textContent = waterfall.scale;
  drawChannel($("channel"), channel);
  $("channel-note").textContent = channel?.delay_spread_s != null ? `spread ${fixed(1000 * channel.delay_spread_s, 2)} ms` : "";
}

async function followSignal() {
  for (; ; await sleep(120)) {
    if (document.hidden) continue;
    if ($("lamp-live").classList.contains("on")) await refresh().catch(() => {});
    draw();
  }
}

$("send").onsubmit = async (event) => {
  event.preventDefault();
  const message = $("message").value;
  const packet = { [$("format").value]: message, destination: +($("destination").value || 255) };
  if ((await attempt("POST", "packets", packet)) && $("message").value === message) $("message").value = "";
};
$("site").onchange = () => changeWater({ site: $("site").value });
$("range").onchange = () => changeWater({ [placeKey]: rangeM() });
$("water-noise").onchange = () => changeWater({ noise_db: +$("water-noise").value });
$("range").oninput = $("water-noise").oninput = () => labelWater(rangeM(), +$("water-noise").value);

followEvents();
followSignal();
