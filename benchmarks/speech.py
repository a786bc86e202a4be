"""TRIDENT's speech trial in a simulated river, and how late live speech is. See docs/results/papers.md."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from pynq_modem import Modem, Packet, Profile, Water, speech
from pynq_modem._modem import hooks_of
from pynq_modem._offline import events
from pynq_modem._packet import Message
from pynq_modem._recordings import from_samples, open_recording, python_warning
from pynq_modem._study.sweep.trials import count_errors
from pynq_modem.speech._format import FRAME_S, PACKET_TYPE, RATE_HZ, plan_for
from pynq_modem.speech._sound import _CUSHION_S
from pynq_modem.speech._talker import pieces

PROFILE = Profile.load("trident")
PLAN = plan_for(PROFILE)
WATER_RATE_HZ = 64_000
# The paper gives the depths, the range and the array. The waves and the seabed are our guesses.
RIVER = {"depth_m": 7, "modem_depth_m": 5, "range_m": 400, "wave_height_m": 0.1}
ARRAY = {"hydrophones": 4, "spacing_m": 0.2}


def talk_file(path: Path, duration_s: float) -> np.ndarray:
    """Noise stands in for a voice. Packets are whitened, so what is said changes nothing in the water."""
    samples = np.random.default_rng(0).normal(0, 3000, round(duration_s * RATE_HZ)).astype(np.int16)
    soundfile.write(path, samples, RATE_HZ)
    return samples


def trial(folder: Path, duration_s: float, levels_db: list[float], figure: Path | None) -> None:
    talk, rng = talk_file(folder / "talk.wav", duration_s), np.random.default_rng(1)
    text = rng.integers(32, 127, int(duration_s / PLAN.period_s) * PLAN.text_bytes, np.uint8).tobytes()
    speech.encode(folder / "talk.wav", folder / "sent.wav", text=text, rate_hz=WATER_RATE_HZ)
    messages = [Message(piece.pack(), type=PACKET_TYPE) for piece in pieces([talk], PLAN, text)]
    with open_recording(folder / "sent.wav") as sent:
        clean = Water("harbour", **RIVER).propagate(
            np.hstack(list(sent.blocks))[0], WATER_RATE_HZ, noise=False, **ARRAY
        )
    bit_energy = np.mean([np.square(row).sum(dtype=float) for row in clean]) / (
        8 * sum(len(m.payload) for m in messages)
    )
    print(f"{len(messages)} frames, with {8 * PLAN.text_bytes / PLAN.period_s:.0f} bps of text beside the speech")
    print("Eb/N0  missed  wrong before  wrong after  BER before  BER after  speech lost  equaliser's error  converged")
    for level_db in levels_db:
        deviation = np.float32(np.sqrt(bit_energy / 2 / 10 ** (level_db / 10)))
        noisy = clean + deviation * rng.standard_normal(clean.shape, np.float32)
        heard = list(events(from_samples(noisy, WATER_RATE_HZ, None, python_warning), [PROFILE]))
        report(level_db, messages, heard, folder)
        if figure and level_db == levels_db[0]:
            draw(heard, level_db, figure)


def report(level_db: float, messages: list[Message], heard: list, folder: Path) -> None:
    travel_s = RIVER["range_m"] / 1482
    outcomes = []
    for index, message in enumerate(messages):
        near = [event for event in heard if abs(event.time_s - travel_s - index * PLAN.period_s) < 0.1]
        outcomes.append(count_errors(PROFILE, message, near))
    counted = [(each, message) for each, message in zip(outcomes, messages) if not each.missed]
    before = sum(each.channel_errors for each, _ in counted) / sum(each.channel_bits for each, _ in counted)
    after = sum(each.decoded_errors for each, _ in counted) / sum(8 * len(message.payload) for _, message in counted)
    packets = [event for event in heard if isinstance(event, Packet)]
    with speech.Player(folder / "out.wav") as player:
        for packet in packets:
            player.take(packet)
    error_db = 10 * np.log10(np.mean([packet.trace["equaliser_error"][1:].mean() for packet in packets]))
    wrong_before = sum(each.channel_errors > 0 for each, _ in counted)
    wrong_after = sum(each.decoded_errors > 0 for each, _ in counted)
    converged_s = max(packet.trace["converged_s"] for packet in packets)
    print(
        f"{level_db:5.1f}  {len(messages) - len(counted):6}  {wrong_before:12}  {wrong_after:11}  {before:10.1e}  "
        f"{after:9.1e}  {player.lost_s:9.2f} s  {error_db:14.1f} dB  {converged_s:7.3f} s",
        flush=True,
    )


def draw(heard: list, level_db: float, path: Path) -> None:
    from matplotlib.figure import Figure

    traced = [event for event in heard if "equaliser_error" in event.trace]
    figure = Figure(figsize=(9, 3), constrained_layout=True)
    over_time, constellation = figure.subplots(1, 2, width_ratios=[3, 1])
    for event in traced:
        error = event.trace["equaliser_error"]
        times_s = event.time_s + event.trace["equaliser_error_step_s"] * np.arange(len(error))
        over_time.plot(times_s, 10 * np.log10(error), color="#9ecae1", linewidth=0.4)
    means = [(event.time_s, 10 * np.log10(event.trace["equaliser_error"].mean())) for event in traced]
    over_time.plot(*zip(*means), color="#08519c", linewidth=1, label="mean of each frame")
    over_time.set(xlabel="time (s)", ylabel="equaliser's mean squared error (dB)")
    over_time.legend(loc="upper right", frameon=False)
    symbols = np.concatenate([event.trace["symbols"][::100] for event in traced])
    constellation.plot(symbols.real, symbols.imag, ".", color="#08519c", markersize=0.7)
    constellation.set(aspect="equal", xlim=(-1.6, 1.6), ylim=(-1.6, 1.6), title="its output")
    figure.suptitle(f"Simulated river, 400 m, four hydrophones, Eb/N0 {level_db:g} dB each", fontsize=11)
    figure.savefig(path, dpi=90)


def lateness(folder: Path) -> None:
    """On the simulated clock, from a word into a microphone to that word at a speaker. The CPU takes no time."""
    talk_file(folder / "talk.wav", 3)
    print("profile   late at 50 m")
    for name in ("trident", "qpsk-20k", "ofdm-15k", "audio-2k"):
        near, far = Modem.pair(Water("harbour"), profile=name)
        with near, far:
            period_s, arrived_s, began_s = plan_for(near.profile).period_s, [], near.time_s

            def note(event: object, arrived_s: list = arrived_s, far: Modem = far) -> None:
                arrived_s.extend([far.time_s] * isinstance(event, Packet))

            hooks_of(far).subscribe(note)
            speech.send(near, folder / "talk.wav")
            far.sleep(0.5)
        # A file's first packet goes at once, where a microphone's waits until it has been spoken.
        late_s = np.array(arrived_s) - began_s - period_s * (np.arange(len(arrived_s)) - 1) + _CUSHION_S + FRAME_S
        print(f"{name:9} {late_s.max():.2f} s, with {8 * plan_for(near.profile).text_bytes / period_s:.0f} bps of text")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["trial", "lateness"])
    parser.add_argument("--duration-s", type=float, default=150)
    parser.add_argument("--ebn0-db", type=float, nargs="+", default=[5.5, 8, 1], help="for each hydrophone")
    parser.add_argument("--figure", type=Path, help="of the first level")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.part == "trial":
            trial(Path(folder), options.duration_s, options.ebn0_db, options.figure)
        else:
            lateness(Path(folder))


if __name__ == "__main__":
    main()
