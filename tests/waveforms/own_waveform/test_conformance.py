from dataclasses import dataclass, replace

import numpy as np
import pytest

from pynq_modem import ModemError, Profile
from pynq_modem._profiles import waveform_of
from pynq_modem.testing import check_waveform
from pynq_modem.waveform import Band, Packet, register


def test_the_example_conforms(example):
    check_waveform(example.CHIRP)
    check_waveform(example.CHIRP.fitted(8e3, 14e3))


@pytest.mark.parametrize("name", ["audio-100", "audio-2k", "qpsk-20k", "trident", "janus", "ofdm-40k"])
def test_our_own_waveforms_pass_the_same_check(name):
    check_waveform(waveform_of(Profile.load(name)))


def spoilt(example, part, method, change):
    """The example, with `change` applied to what one of its methods or properties gives."""

    def subclass(base, members):
        return dataclass(frozen=True)(type(base.__name__, (base,), members))

    base = getattr(example, part)
    original = getattr(base, method)
    if isinstance(original, property):
        changed = subclass(base, {method: property(lambda self: change(original.fget(self)))})
    else:
        changed = subclass(base, {method: lambda *args: change(original(*args))})
    return (changed if part == "Chirp" else subclass(example.Chirp, {"listener": lambda self: changed(self)}))()


@pytest.mark.parametrize(
    ("part", "method", "change", "said"),
    [
        ("Chirp", "modulate", lambda samples: 2 * samples, "peak must be at most 1"),
        ("Chirp", "modulate", lambda samples: samples.astype(float), "float32"),
        ("Chirp", "modulate", lambda samples: np.pad(samples, 500), "airtime_s says"),
        ("Chirp", "needs", lambda needs: replace(needs, ebn0_db=-10), "more than needs.ebn0_db"),
        ("ChirpListener", "band", lambda band: Band(band.centre_hz, 32_050), "in hundreds"),
        ("ChirpListener", "band", lambda band: Band(0, band.rate_hz), "does not hold band_hz"),
        ("ChirpListener", "detect", lambda starts: [], "is not found"),
        ("ChirpListener", "detect", lambda starts: starts[:0] + 1, "raised TypeError.* of test_conformance.py"),
        ("ChirpListener", "read_body", lambda packet: replace(packet, time_s=0.0), "time_s is -0.03"),
        ("ChirpListener", "read_body", lambda got: got if isinstance(got, Packet) else Packet(payload=b"?"), "wrong"),
    ],
)
def test_it_says_what_is_wrong(example, part, method, change, said):
    with pytest.raises(AssertionError, match=said):
        check_waveform(spoilt(example, part, method, change))


def test_what_cannot_be_registered_is_refused(example):
    for name, waveform, said in [
        ("ffh-500", example.CHIRP, "built-in"),
        ("x", example.Chirp, "instance"),
        ("", example.CHIRP, "name"),
    ]:
        with pytest.raises(ModemError, match=said):
            register(name, waveform)
