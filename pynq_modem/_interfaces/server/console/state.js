// What the page knows of the modem, and the requests that keep it up to date.

import { get } from "./api.js";

const WHOLE_INBOX = 10000;

export const state = {
  status: null,
  link: null,
  water: null, // null in real water
  lists: { messages: [], frames: [], damaged: [], datagrams: [], files: [] }, // the modem's rows, newest first
  forgotten: {}, // how many rows have made way, by list
  version: 0, // of the lists
  lastRow: 0,
  counts: {},
  inbox: [],
  detection: null, // the last packet or failure
  constellation: null,
};

let rows = new Map(); // by number
let inboxVersion = null;
let simulated = true;

async function readTraffic() {
  const changes = await get(`traffic?after=${state.version}`);
  state.counts = changes.counts;
  state.forgotten = changes.forgotten;
  if (changes.version === state.version) return;
  state.version = changes.version;
  state.detection = changes.detection;
  for (const row of changes.rows) rows.set(row.number, { ...row, key: row.number });
  if (changes.numbers) rows = new Map(changes.numbers.map((number) => [number, rows.get(number)]));
  state.lastRow = Math.max(state.lastRow, ...rows.keys());
  // What a restart left has no time.
  const newestFirst = [...rows.values()].sort((a, b) => (b.time_s ?? -1) - (a.time_s ?? -1) || b.number - a.number);
  for (const name in state.lists) state.lists[name] = newestFirst.filter(({ list }) => list === name);
}

async function readConstellation() {
  const timeS = state.detection?.time_s;
  if (timeS === state.constellation?.askedFor) return;
  state.constellation = { ...(await get("constellation")), askedFor: timeS };
}

// The inbox is read whole only when something has left it.
async function readLink() {
  const askedAt = performance.now();
  const link = await get("link");
  const version = `${link.inbox} of ${link.counts.messages_received}`;
  if (version !== inboxVersion) {
    const after = (id) => get(`link/inbox?after=${id}&limit=${WHOLE_INBOX}`);
    const all = [...state.inbox, ...(await after(state.inbox.at(-1)?.id ?? 0))];
    state.inbox = all.length === link.inbox ? all : await after(0);
  }
  state.link = { ...link, askedAt };
  inboxVersion = version;
}

async function readWater() {
  const askedAt = performance.now();
  try {
    state.water = { ...(await get("water")), askedAt };
  } catch (error) {
    if (error.status !== 404) throw error;
    simulated = false;
  }
}

export async function readStatus() {
  state.status = await get("status");
}

// All must end before the next round begins, or a late answer could undo a newer one.
export async function readTheRest() {
  const ends = await Promise.allSettled([readTraffic().then(readConstellation), readLink(), simulated && readWater()]);
  const failure = ends.find(({ status }) => status === "rejected");
  if (failure) throw failure.reason;
}
