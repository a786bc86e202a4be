"""From one modem to another: simulated, on one board in loopback, or served at --modem and --peer."""

import numpy as np
import pytest

from pynq_modem import ModemError
from pynq_modem._profiles import waveform_of
from pynq_modem._waveforms.fsk.raw import read_raw

PATIENCE_S = 10  # for the sound to travel, and a slow processor to decode it


def deliver(modem, peer, payload, **options):
    sent = modem.send(payload, **options)
    for _ in range(8):  # a served modem may hear others too
        packet = peer.receive(timeout_s=sent.airtime_s + PATIENCE_S)
        if packet is None or packet.payload == payload:
            break
    assert packet and packet.payload == payload
    assert sent.wait(PATIENCE_S)
    return sent, packet


def test_the_papers_error_test(modem, peer, full_length, pytestconfig, record_property):
    """A known random message of 10,000 bits with no code, as in Hermans et al., in bursts of at most 4 s."""
    real_link = pytestconfig.getoption("--peer")
    bits = np.random.default_rng(5).integers(0, 2, 10_000 if full_length or real_link else 40)
    waveform, errors = waveform_of(modem.profile), 0
    margin_s = 2.0 if real_link else 0.5 if modem is peer else 0.04
    for part in np.array_split(bits, np.ceil(len(bits) * waveform.tones.period_s / 4)):
        # The samples may take seconds to make or to upload, so the burst is timed to start once the peer is capturing.
        sent = modem.send_burst(part, start_s=modem.time_s + (5 if real_link or modem is peer else margin_s))
        modem.sleep(max(sent.start_s - modem.time_s - margin_s / 2, 0))
        heard = peer.capture(sent.airtime_s + 1.5 * margin_s)
        assert sent.wait(PATIENCE_S) and not heard.lost
        errors += int(np.sum(read_raw([heard.samples[:, None]], waveform, len(part), heard.rate_hz) != part))
    record_property(f"Modem to peer, {modem.profile.name}", f"{errors} errors in {len(bits)} bits")
    assert errors / len(bits) <= pytestconfig.getoption("--max-ber")


def test_the_longest_packet_and_no_longer(modem, peer, full_length):
    most = modem.profile.max_payload_bytes
    with pytest.raises(ModemError, match=str(most)):
        modem.send(bytes(most + 1))
    deliver(modem, peer, np.random.default_rng(6).bytes(most if full_length else 1))


@pytest.mark.long
def test_soak_with_the_profile_switching(modem, peer, record_property):
    rng, began_s, count = np.random.default_rng(7), modem.time_s, 0
    lost_before = peer.status()["lost_samples"]
    while modem.time_s - began_s < 120:
        profile = ("ffh-500", "ffh-1000", "ffh-2000")[count % 3]
        assert deliver(modem, peer, rng.bytes(rng.integers(1, 64)), profile=profile)[1].profile == profile
        count += 1
    assert peer.status()["lost_samples"] == lost_before
    record_property("Link soak", f"{count} of {count} packets in 120 s")
