// The modems that this one has heard or reaches through others, and the ping that measures the range to one.

import { UNTIL_ANSWERED_S } from "./api.js";
import { ago, clock, fixed } from "./format.js";
import { locateAgain } from "./locate.js";
import { $, button, choose, element, remember, setText, showList, whileBusy } from "./page.js";
import { attempt, plainly } from "./problems.js";
import { state } from "./state.js";

let calling = null;

// A range is a travel time, and only as good as the sound speed that it assumed.
const range = ({ range_m: rangeM, sound_speed_mps: speedMps }, gap = " ") =>
  `${fixed(rangeM, 1)} m${speedMps == null ? "" : `${gap}at ${fixed(speedMps, 0)} m/s`}`;

function tableRow({ address, cells, waveform, why }) {
  if (!cells) return element("tr", "why", Object.assign(element("td", "note", element("b", "", waveform), why && `: ${why}`), { colSpan: 5 }));
  const pick = Object.assign(button(String(address), () => choose("peer", address)), { title: `Ping or send to modem ${address}` });
  return element("tr", "peer", ...[pick, ...cells].map((content) => element("td", "", content)));
}

export function showNeighbours() {
  const { link, status, water } = state;
  const ways = new Map(link.routes.map(({ address, via }) => [address, `via ${via.join(", ")}`]));
  const unheard = link.routes.filter(({ address }) => !link.neighbours.some((peer) => peer.address === address));
  const cellsOf = (peer) => [
    [peer.range_m != null && range(peer, "\n"), ways.get(peer.address)].filter(Boolean).join("\n") || "–",
    peer.range_m == null ? "–" : ago(status.time_s - peer.ranged_s),
    peer.snr_db == null ? "–" : `${fixed(peer.snr_db, 0)} dB`,
    peer.heard_s == null ? "never" : ago(status.time_s - peer.heard_s),
  ];
  const rows = [...link.neighbours, ...unheard].flatMap((peer) => [
    { key: peer.address, address: peer.address, cells: cellsOf(peer) },
    ...(peer.profile ? [{ key: `to ${peer.address}`, waveform: peer.profile, why: peer.why && plainly(peer.why) }] : []),
  ]);
  showList($("neighbours"), rows, tableRow);
  $("neighbours-table").hidden = !rows.length;
  $("no-neighbours").hidden = rows.length > 0;
  setText("slots-note", link.slots ? `slots: ${link.slots.state}, ${fixed(link.slots.cycle_s, 1)} s cycle` : "");
  const other = [...link.neighbours, ...(water?.modems ?? [])].find(({ address }) => address !== status.address);
  if (other && !$("peer").defaultValue) $("peer").defaultValue = other.address;
  if (calling) setText("ping-result", `Calling modem ${calling.destination}, for ${fixed(status.time_s - calling.sinceS, 0)} s so far…`);
}

// The modem knows how long its slots and its waveform need, and gives up by itself.
async function ping() {
  const destination = +$("peer").value;
  calling = { destination, sinceS: state.status.time_s };
  showNeighbours();
  const found = await attempt("POST", "link/ping", { destination }, UNTIL_ANSWERED_S);
  calling = null;
  const when = `At ${clock(state.status.utc)}, modem ${destination}`;
  if (!found) setText("ping-result", "");
  else setText("ping-result", found.answered ? `${when} answered from ${range(found)}.` : `${when} did not answer.`);
  if (found?.answered) locateAgain();
}

$("call").onsubmit = (event) => {
  event.preventDefault();
  whileBusy($("ping"), ping);
};

// Or after a reload a file would go to the first neighbour, and not to the one that the user chose.
remember("peer");
