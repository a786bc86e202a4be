// The modems that this one has heard or reaches through others, and the ping that measures the range to one.

import { ago, fixed } from "./format.js";
import { $, button, element, setText, showList, whileBusy } from "./page.js";
import { attempt } from "./problems.js";
import { state } from "./state.js";

const PING_S = 20;

// A range is a travel time, and only as good as the sound speed that it assumed.
const range = ({ range_m: rangeM, sound_speed_mps: speedMps }, gap = " ") =>
  `${fixed(rangeM, 1)} m${speedMps == null ? "" : `${gap}at ${fixed(speedMps, 0)} m/s`}`;

function choosePeer(address) {
  $("peer").value = address;
  $("peer").oninput();
}

function tableRow([address, ...cells]) {
  const choose = Object.assign(button(address, () => choosePeer(address)), { title: `Ping or send to modem ${address}` });
  return element("tr", "", ...[choose, ...cells].map((content) => element("td", "", content)));
}

export function showNeighbours() {
  const { link, status, water } = state;
  const ways = new Map(link.routes.map(({ address, via }) => [address, `via ${via.join(", ")}`]));
  const unheard = link.routes.filter(({ address }) => !link.neighbours.some((peer) => peer.address === address));
  const rows = [...link.neighbours, ...unheard].map((peer) => [
    String(peer.address),
    [peer.range_m != null && range(peer, "\n"), ways.get(peer.address)].filter(Boolean).join("\n") || "–",
    peer.range_m == null ? "–" : ago(status.time_s - peer.ranged_s),
    peer.snr_db == null ? "–" : `${fixed(peer.snr_db, 0)} dB`,
    peer.heard_s == null ? "never" : ago(status.time_s - peer.heard_s),
  ]);
  showList($("neighbours"), rows, tableRow);
  $("neighbours-table").hidden = !rows.length;
  $("no-neighbours").hidden = rows.length > 0;
  setText("slots-note", link.slots ? `slots: ${link.slots.state}, ${fixed(link.slots.cycle_s, 1)} s cycle` : "");
  const other = [...link.neighbours, ...(water?.modems ?? [])].find(({ address }) => address !== status.address);
  if (other && !$("peer").defaultValue) $("peer").defaultValue = other.address;
}

async function ping() {
  const destination = +$("peer").value;
  setText("ping-result", `Calling modem ${destination}…`);
  const found = await attempt("POST", "link/ping", { destination, timeout_s: PING_S }, 6 * PING_S);
  const when = `At ${fixed(state.status.time_s, 0)} s, modem ${destination}`;
  if (!found) setText("ping-result", "");
  else setText("ping-result", found.answered ? `${when} answered from ${range(found)}.` : `${when} did not answer.`);
}

$("call").onsubmit = (event) => {
  event.preventDefault();
  whileBusy($("ping"), ping);
};

// Or after a reload a file would go to the first neighbour, and not to the one that the user chose.
if (sessionStorage.getItem("peer")) $("peer").value = sessionStorage.getItem("peer");
$("peer").oninput = () => sessionStorage.setItem("peer", $("peer").value);
