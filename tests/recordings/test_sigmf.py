"""The SigMF reader against the sigmf package."""

import itertools
import json
import tarfile

import numpy as np
import pytest
from sigmf import sigmffile

from pynq_modem import ModemError
from tests.recordings.files import PLAIN, RATE, SOUND, expected, read, survives


def sigmf_pair(saved, data, datatype="ri16_le", captures=({},), **fields):
    top = {"datatype": datatype, "sample_rate": RATE, "version": "1.0.0", **fields}
    meta = {
        "global": {f"core:{key}": value for key, value in top.items() if value is not None},
        "captures": [{f"core:{k}": v for k, v in {"sample_start": 0, **capture}.items()} for capture in captures],
        "annotations": [],
    }
    saved(data, fields.get("dataset", "iq.sigmf-data"))
    return saved(json.dumps(meta).encode(), "iq.sigmf-meta")


@pytest.mark.parametrize("domain", "rc")
@pytest.mark.parametrize("number", ["f32_le", "f64_be", "i16_le", "i32_le", "u16_le", "i8", "u8"])
def test_sigmf_reads_as_the_sigmf_package_reads_it(domain, number, saved):
    kind = f"{'>' if 'be' in number else '<'}{number[0]}{int(number.split('_')[0][1:]) // 8}"
    data = SOUND[:400].astype(kind).tobytes() if number[0] == "f" else np.random.default_rng(1).bytes(4800)
    path = sigmf_pair(saved, data, domain + number, [{"frequency": 130e3}])
    samples, recording, _ = read(path.with_suffix(".sigmf-data"))
    np.testing.assert_allclose(samples[:, 0], sigmffile.fromfile(str(path)).read_samples(), atol=1e-6)
    assert recording.centre_hz == (130e3 if domain == "c" else None)


def test_sigmf_with_channels_a_byte_order_mark_and_in_an_archive(saved, tmp_path):
    path = sigmf_pair(saved, PLAIN[44:], num_channels=3)
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes())
    with tarfile.open(tmp_path / "all.sigmf", "w") as archive:
        for name in ("iq.sigmf-meta", "iq.sigmf-data"):
            archive.add(tmp_path / name, f"iq/{name}")
    for name in (path, tmp_path / "all.sigmf"):
        np.testing.assert_array_equal(read(name)[0], expected(PLAIN))


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
@pytest.mark.parametrize("datatype", ["ri16_le", "ci16_le", "cu8"])
def test_the_sigmf_packages_archives_read_as_their_pairs(suffix, datatype, saved, tmp_path):
    pair = sigmf_pair(saved, PLAIN[44:12044], datatype, [{"frequency": 1e4}], num_channels=3)
    sigmffile.fromfile(str(pair)).archive(str(archive := tmp_path / f"all{suffix}"), compression=suffix[7:] or None)
    np.testing.assert_array_equal(read(archive)[0], read(pair)[0])
    with pytest.raises(ModemError, match="not a whole"):
        read(saved(archive.read_bytes()[:3000], archive.name))


@pytest.mark.parametrize("suffix", ["", ".gz"])
@pytest.mark.parametrize("fields", [{"sample_rate": "48000"}, {"datatype": "RI16_LE"}, {"author": 7}, {"sha512": "?"}])
def test_an_archive_with_imperfect_metadata_and_a_macs_notes_reads_as_its_pair(fields, suffix, saved, tmp_path):
    sigmf_pair(saved, PLAIN[44:], num_channels=3, **fields)
    saved(b"notes", "._iq.sigmf-meta")
    with tarfile.open(path := tmp_path / f"all.sigmf{suffix}", f"w:{suffix[1:]}") as archive:
        for name in ("._iq.sigmf-meta", "iq.sigmf-meta", "iq.sigmf-data"):
            archive.add(tmp_path / name, f"iq/{name}")
    np.testing.assert_array_equal(read(path)[0], expected(PLAIN))


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_a_damaged_archive_is_read_or_refused(suffix, saved, tmp_path):
    pair = sigmf_pair(saved, PLAIN[44:2044])
    sigmffile.fromfile(str(pair)).archive(str(archive := tmp_path / f"all{suffix}"), compression=suffix[7:] or None)
    whole = np.frombuffer(archive.read_bytes(), np.uint8)
    rng = np.random.default_rng(1)
    damaged = [whole ^ ((rng.random(len(whole)) < 0.001) * np.uint8(0x55)) for _ in range(100)]
    assert not all([survives(saved(each.tobytes(), archive.name)) for each in damaged])


def test_an_archive_of_two_recordings_is_not_half_read(saved, tmp_path):
    sigmf_pair(saved, PLAIN[44:])
    with tarfile.open(tmp_path / "all.sigmf", "w") as archive:
        for folder, name in itertools.product("ab", ("iq.sigmf-meta", "iq.sigmf-data")):
            archive.add(tmp_path / name, f"{folder}/{name}")
    with pytest.raises(ModemError, match="holds 2 SigMF recordings"):
        read(tmp_path / "all.sigmf")


def test_sigmf_over_another_programs_file_with_a_gap(saved):
    data = PLAIN[:644] + b"stamp" + PLAIN[644:] + b"end"
    captures = [{"header_bytes": 44}, {"sample_start": 100, "header_bytes": 5, "global_index": 900}]
    path = sigmf_pair(saved, data, captures=captures, num_channels=3, dataset="other.bin", trailing_bytes=3)
    samples, _, warnings = read(path)
    assert np.array_equal(samples, expected(PLAIN)) and "lost" in warnings


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"sample_rate": None}, "sample rate"),
        ({"sample_rate": "fast"}, "must be a number"),
        ({"datatype": "ri24_le"}, "core:datatype"),
        ({"datatype": "ci16_le", "captures": [{"frequency": 1}, {"frequency": 2}]}, "frequency changes"),
    ],
)
def test_sigmf_refusals(fields, cause, saved):
    with pytest.raises(ModemError, match=cause):
        read(sigmf_pair(saved, PLAIN, **fields))


def test_fuzzed_sigmf_metadata_is_read_or_refused(saved):
    rng = np.random.default_rng(3)
    odd = [
        None,
        True,
        -1,
        0,
        3,
        2.5,
        1e308,
        10**400,
        float("nan"),
        "",
        "7",
        "x\0",
        "..",
        "\ud800",
        [],
        [1],
        {},
        {"a": 1},
    ]
    keys = "datatype sample_rate num_channels dataset trailing_bytes sample_start header_bytes global_index frequency"
    path = sigmf_pair(saved, PLAIN, "cf32_le", [{"frequency": 1e5}, {"sample_start": 9}])
    good, outcomes = path.read_text(), []
    for _ in range(1000):
        meta = json.loads(good)
        for place in rng.choice([meta, meta["global"], meta["global"], *meta["captures"]], 2):
            key = rng.choice(list(meta)) if place is meta else f"core:{rng.choice(keys.split())}"
            place[str(key)] = odd[rng.integers(len(odd))]
        path.write_text(json.dumps(meta)[: rng.integers(200) if rng.random() < 0.1 else None])
        outcomes.append(survives(path))
    assert 0.1 < np.mean(outcomes) < 0.9
    path.write_text("[" * 100_000)
    assert not survives(path)
