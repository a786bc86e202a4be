import codecs

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pynq_modem import ModemError, Profile, encode

TEXT = 'base = "ffh-1000"\nhops = 4\ncarrier_hz = 3e4\nfec = "none"\n'
EXPECTED = Profile.load("ffh-1000", hops=4, carrier_hz=30_000, fec="none").keys


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode(),
        codecs.BOM_UTF8 + TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.encode("utf-16"),
        TEXT.upper().encode(),
        ("# 5 µs\n" + TEXT).encode("cp1252"),
        TEXT.replace("3e4", '"30_000.0"').replace("= 4", "= 4.0").replace("carrier_hz", "carrier-hz").encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "Lab.TOML").write_bytes(saved)
    profile = Profile.load(str(tmp_path / "Lab.TOML"))
    assert (profile.name, profile.keys) == ("Lab", EXPECTED)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("carier_hz = 1e5", "'carier_hz'. Did you mean carrier_hz?"),
        ("symbol_s = 0", "symbol_s is 0"),
        ("symbol_s = 0,001", "symbol_s = 0,001"),
        ("hops = 2.5", "whole number"),
        ("hops = 4\nHOPS = 8", "twice"),
        ("spacing_hz = 10", "cannot be told apart"),
        ("guard_s = nan", "plain number"),
        ("guard_s = 0.2\nsymbol_s = 0.2", "over 30 s"),
        ('base = "ffh500"', "Did you mean ffh-500?"),
        ("version = 2", "Upgrade"),
        ("", "no keys"),
    ],
)
def test_a_bad_file_names_itself_and_the_cause(tmp_path, text, words):
    (tmp_path / "lab.toml").write_text(text)
    with pytest.raises(ModemError, match=r"lab\.toml") as refusal:
        Profile.load(tmp_path / "lab.toml")
    assert words in str(refusal.value)


def test_a_band_above_nyquist_is_refused_with_a_rate_that_would_do():
    with pytest.raises(ModemError, match=r"48 kHz cannot hold ffh-500 \(100-162 kHz\).*384 kHz.*lower band_hz"):
        encode(b"x", rate_hz=48_000)


VALUES = st.one_of(st.floats(), st.integers(), st.text(max_size=6), st.none(), st.booleans(), st.lists(st.integers()))


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(st.sampled_from(Profile.built_in()), st.data())
def test_any_keys_give_a_workable_profile_or_a_refusal(base, data):
    keys = data.draw(st.dictionaries(st.sampled_from(list(base.keys)), VALUES, max_size=2))
    try:
        profile = Profile.load(base, **keys)
    except ModemError:
        return
    assert profile.airtime_s(profile.max_payload_bytes) > 0 and 0 < profile.band_hz[0] < profile.band_hz[1]


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(st.integers(0, len(TEXT)), st.binary(max_size=4), st.integers(0, 3))
def test_a_damaged_file_reads_or_is_refused(tmp_path_factory, at, inserted, removed):
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(TEXT.encode()[:at] + inserted + TEXT.encode()[at + removed :])
    try:
        assert Profile.load(path).max_payload_bytes > 0
    except ModemError as error:
        assert "damaged.toml" in str(error)
