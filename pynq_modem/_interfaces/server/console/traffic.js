// The table of what was sent and heard.

import { BROADCAST, fixed, node, payload, size } from "./format.js";
import { $, button, element, showList } from "./page.js";
import { attempt } from "./problems.js";
import { isFrame, missedPackets, transferResult, transmissionResult } from "./results.js";
import { KEPT, state, underWay } from "./state.js";

const FRAMES = { 128: "link frames", 129: "encrypted link frames" };

function content(record) {
  if (isFrame(record)) return { frame: true, label: `${FRAMES[record.type] ?? "link frames of another version"} (${size(record.payload_hex.length / 2)})` };
  return { hex: record.payload_hex, view: $("view").value };
}

function received(packet) {
  const ours = packet.destination === BROADCAST || packet.destination === state.status.address;
  return {
    kind: ours ? "packet" : "overheard", timeS: packet.time_s, profile: packet.profile, ...content(packet),
    who: ours ? `from ${packet.source}` : `${packet.source} to ${packet.destination}`,
    result: `${fixed(packet.snr_db, 1)} dB`,
    note: ours ? null : `Overheard: it is for modem ${packet.destination}.`,
  };
}

function failed({ time_s: timeS, profile, failure, snr_db: snrDb }) {
  return { kind: "failure", timeS, profile, who: "damaged", label: failure, result: snrDb == null ? "" : `${fixed(snrDb, 1)} dB` };
}

function missed(fate) {
  const { time_s: timeS, profile, source, note } = fate;
  return { kind: "missed", timeS, profile, who: `from ${source}`, label: "never arrived", frame: isFrame(fate), result: "lost", tone: "bad", note };
}

function transmitted(sent) {
  // The link layer sends a sweep just before a call or an answer.
  const frame = !sent.profile && isFrame(state.transmissions.get(sent.id + 1) ?? {});
  return {
    kind: "transmission", id: sent.id, timeS: sent.time_s, profile: sent.profile, who: `to ${node(sent.destination)}`,
    ...(sent.profile ? content(sent) : { frame, label: frame ? "link sweep" : "uploaded samples" }), ...transmissionResult(sent),
    cancel: underWay(sent) && `transmissions/${sent.id}`,
  };
}

function posted(transfer) {
  return {
    kind: "transfer", id: transfer.id, timeS: transfer.time_s, profile: transfer.profile, who: `to ${node(transfer.destination)}`,
    ...("payload_hex" in transfer ? content(transfer) : { label: size(transfer.total_bytes) }), ...transferResult(transfer),
    cancel: underWay(transfer) && `link/transfers/${transfer.id}`,
  };
}

const DRAWING_S = 120; // a board is slow to draw

async function lookInside(timeS) {
  const page = await attempt("GET", `inside?time_s=${timeS}`, undefined, DRAWING_S);
  if (!page) return;
  Object.assign($("inside-page"), { src: `data:image/png;base64,${page.png}`, alt: page.words });
  $("inside").showModal();
}

function tableRow(row) {
  const heard = ["packet", "overheard", "failure"].includes(row.kind);
  return element(
    "tr", row.kind,
    element("td", "number", fixed(row.timeS, 1)),
    element("td", "", element("div", "node", row.who), element("div", "waveform narrow", row.profile)),
    element(
      "td", "content",
      element("div", "payload", row.label ? element("div", "bytes", row.label) : payload(row.hex, row.view)),
      row.note && element("p", "note", row.note),
    ),
    element("td", "waveform wide", row.profile),
    element("td", `result ${row.tone ?? ""}`, row.result, row.cancel && button("Cancel", () => attempt("DELETE", row.cancel))),
    element("td", "", heard && button("Inside", () => lookInside(row.timeS))),
  );
}

export function showTraffic() {
  const all = (map) => [...map.values()];
  const rows = [
    ...[...all(state.packets), ...all(state.frames)].map(received),
    ...all(state.failures).map(failed),
    ...missedPackets().map(missed),
    ...all(state.transmissions).map(transmitted),
    ...all(state.transfers).filter(({ name }) => name === null).map(posted),
  ].filter((row) => !row.frame || $("show-frames").checked);
  showList($("packets"), rows.sort((a, b) => b.timeS - a.timeS).slice(0, KEPT), tableRow);
  $("no-packets").hidden = rows.length > 0;
}

// The spans that the waterfall marks.
export function trafficMarks() {
  const mark = (tint) => (record) => ({ startS: record.time_s, lengthS: record.airtime_s || 0.1, text: record.profile ?? "", tint });
  return [
    ...[...state.packets.values(), ...state.frames.values()].map(mark("rx")),
    ...[...state.failures.values()].map(mark("bad")),
    ...[...state.transmissions.values()].filter((sent) => sent.state === "sending" || sent.state === "done").map(mark("tx")),
  ];
}

$("view").onchange = $("show-frames").onchange = () => state.status && showTraffic();
