// What the page knows of the modem, and the requests that keep it up to date.

import { get } from "./api.js";

export const KEPT = 200;

export const state = {
  status: null,
  link: null,
  water: null, // null in real water
  fates: [], // what a simulation knows of each packet's arrival
  packets: new Map(), // by id
  frames: new Map(), // the link layer's own packets, by time
  failures: new Map(), // by time
  transmissions: new Map(), // by id
  transfers: new Map(), // acknowledged messages and files, by id
  inbox: [],
  detection: null, // the last packet or failure
  constellation: null,
};

let lastEvent = 0;
let lastPacket = 0;
let inboxVersion = null;
let simulated = true;

export const underWay = (item) => item.state === "queued" || item.state === "sending";

function keep(map, key, value) {
  map.set(key, value);
  if (map.size > KEPT) map.delete(map.keys().next().value);
}

function detected(record) {
  if (record.time_s >= (state.detection?.time_s ?? -Infinity)) state.detection = record;
}

async function readEvents() {
  const { last, events } = await get(`events/recent?after=${lastEvent}`);
  // A hidden tab asks for nothing, and may have missed the end of a transmission.
  if (last - lastEvent > events.length) state.transmissions.clear();
  lastEvent = last;
  for (const event of events) {
    if (event.event === "transmission") keep(state.transmissions, event.id, event);
    if (event.event === "failure") keep(state.failures, event.time_s, event);
    if (event.event === "packet" && !event.id) keep(state.frames, event.time_s, event);
    if (event.event === "packet" || event.event === "failure") detected(event);
  }
}

// The modem keeps packets for longer than events.
async function readPackets() {
  const newest = state.status.last_packet_id;
  if (newest <= lastPacket) return;
  for (const packet of await get(`packets?after=${Math.max(lastPacket, newest - KEPT)}`)) {
    keep(state.packets, (lastPacket = packet.id), packet);
    detected(packet);
  }
}

async function readConstellation() {
  const timeS = state.detection?.time_s;
  if (timeS === state.constellation?.askedFor) return;
  state.constellation = { ...(await get("constellation")), askedFor: timeS };
}

async function readLink() {
  state.link = await get("link");
  const known = [...state.transfers.values()];
  const after = known.some(underWay) ? known.find(underWay).id - 1 : (known.at(-1)?.id ?? 0);
  for (const transfer of await get(`link/transfers?after=${after}`)) keep(state.transfers, transfer.id, transfer);
  const version = `${state.link.inbox} of ${state.link.counts.messages_received}`;
  if (version !== inboxVersion) state.inbox = await get("link/inbox");
  inboxVersion = version;
}

async function readWater() {
  const askedAt = performance.now();
  try {
    state.water = { ...(await get("water")), askedAt };
    state.fates = await get("water/fates");
  } catch (error) {
    if (error.status !== 404) throw error;
    simulated = false;
  }
}

export async function readStatus() {
  state.status = await get("status");
}

export async function readTheRest() {
  await Promise.all([readEvents().then(readPackets).then(readConstellation), readLink(), simulated && readWater()]);
}
