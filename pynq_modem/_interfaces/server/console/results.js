// What became of what was sent. "Sent" is not "arrived": only an acknowledgement, or a simulation, can tell.

import { BROADCAST } from "./format.js";
import { isPicture } from "./pictures.js";
import { plainly } from "./problems.js";
import { state } from "./state.js";

const FIRST_LAYER_BYTES = 250;

export const isFrame = ({ type }) => type >= 128 && type <= 131;

const lostAt = (fate) => fate.receivers.filter((receiver) => receiver.state === "lost");
const toNobody = (fate) => !fate.receivers.length;
const isLost = (fate) => toNobody(fate) || lostAt(fate).length > 0;

function whyLost(fate) {
  const whom = fate.destination === BROADCAST ? "is in the water" : `has address ${fate.destination}`;
  const reasons = toNobody(fate) ? [`No other modem ${whom}.`] : new Set(lostAt(fate).map(({ reason }) => reason));
  return `Simulation: ${[...reasons].join(" ")}`;
}

// A file that its receiver stopped is no loss, and nor is a picture that used up its seconds on a direct link.
function wasEnough({ state: stage, error, name, bytes, destination }) {
  const direct = !state.link.routes.some(({ address }) => address === destination);
  return (stage === "cancelled" && Boolean(error)) || (stage === "expired" && isPicture({ name }) && bytes >= FIRST_LAYER_BYTES && direct);
}

// Each of these gives {result, tone, note}.
export function transmissionResult({ id, state: stage, error }) {
  if (stage !== "done") return { result: stage, tone: stage === "failed" ? "bad" : "", note: error };
  const fate = state.fates.find((each) => each.own && each.id === id);
  if (!fate || fate.receivers.some((receiver) => receiver.state === "travelling")) return { result: "sent, unconfirmed" };
  const [lost, all] = [lostAt(fate).length, fate.receivers.length];
  if (!isLost(fate)) return { result: "arrived (simulated)", tone: "good" };
  return { result: lost < all ? `reached ${all - lost} of ${all}` : "lost", tone: "bad", note: whyLost(fate) };
}

export function transferResult(transfer) {
  const { state: stage, error, destination, repeats, relay, time_s: timeS } = transfer;
  if (wasEnough(transfer)) return { result: stage === "expired" ? "time is up" : "stopped", note: stage === "cancelled" && error };
  if (stage === "done") {
    return destination === BROADCAST ? { result: "sent, unconfirmed" } : { result: "acknowledged", tone: "good", note: relay !== null && `Relayed by modem ${relay}.` };
  }
  // The first frame to go missing, which may be the answer.
  const isIts = (fate) => isFrame(fate) && fate.time_s >= timeS && (fate.own ? fate.destination : fate.source) === destination;
  const lost = state.fates.find((fate) => isIts(fate) && isLost(fate));
  const cause = lost && whyLost(lost);
  if (stage === "sending" && relay !== null) return { result: `with relay ${relay}` };
  if (stage === "sending") return { result: repeats ? `sending, ${repeats} repeated` : "sending", note: cause };
  return error ? { result: "not acknowledged", tone: "bad", note: `${plainly(error)} ${cause ?? ""}` } : { result: stage };
}

// Packets for this modem that a simulation knows never came.
export const missedPackets = () =>
  state.fates.filter((fate) => !fate.own && lostAt(fate).length).map((fate) => ({ ...fate, note: whyLost(fate) }));

// The times of the recent messages that are known not to have got through, either way.
export function lossTimes() {
  const packets = state.fates.filter((fate) => !isFrame(fate) && isLost(fate));
  return [...packets, ...[...state.transfers.values()].filter((each) => each.error && !wasEnough(each))].map((lost) => lost.time_s);
}
