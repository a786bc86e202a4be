"""Readers against files made by libsndfile, FFmpeg and SciPy."""

import os
import re
import struct
import sys
import threading
import tracemalloc

import av
import numpy as np
import pytest
import soundfile
from scipy.io import savemat, wavfile
from scipy.signal import chirp

from pynq_modem import ModemError
from pynq_modem._recordings import open_recording
from tests.recordings.files import ODD, PLAIN, RATE, SOUND, encoded, expected, read, survives


@pytest.fixture
def piped(monkeypatch):
    def pipe(data, piece=997):
        out, into = os.pipe()

        def pour():
            with open(into, "wb", 0) as sink:
                for at in range(0, len(data), piece):
                    sink.write(data[at : at + piece])

        threading.Thread(target=pour, daemon=True).start()
        with open(out) as stdin:
            monkeypatch.setattr(sys, "stdin", stdin)
            return read("-")

    return pipe


PCM = ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"]
FORMS = [
    *({"subtype": subtype, "format": format} for subtype in PCM for format in ("WAV", "WAVEX", "RF64")),
    *({"subtype": subtype, "endian": "BIG"} for subtype in PCM),
    *({"subtype": subtype, "format": "FLAC"} for subtype in ("PCM_S8", "PCM_16", "PCM_24")),
]


@pytest.mark.parametrize("form", FORMS, ids=lambda form: "-".join(form.values()))
def test_every_form_reads_as_libsndfile_reads_it_from_disk_and_from_a_pipe(form, saved, piped):
    data = encoded(**form)
    samples, recording, warnings = read(saved(data))
    assert (recording.rate_hz, recording.channels, warnings) == (RATE, 3, "")
    np.testing.assert_allclose(samples, expected(data), atol=1e-7)
    np.testing.assert_array_equal(piped(data)[0], samples)


@pytest.mark.parametrize("form", [{"subtype": "ALAW"}, {"format": "AIFF"}, {"format": "W64"}])
def test_other_forms_go_to_ffmpeg(form, saved):
    np.testing.assert_array_equal(read(saved(encoded(**form)))[0], expected(encoded(**form)))


def sized(data, size):
    return data[:40] + struct.pack("<I", size) + data[44:]


def chunk(name, body, pad=True):
    return name + struct.pack("<I", len(body)) + body + bytes(pad and len(body) % 2)


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        (sized(PLAIN, 0), "never finished"),
        (sized(PLAIN, 1000), "never finished"),  # last updated long before the power failed, or wrapped at 4 GB
        (sized(PLAIN, 0xFFFFFFFF), "never finished"),
        (sized(PLAIN, 0x80000000), "cut short"),
        (PLAIN[:4] + bytes(4) + PLAIN[8:], ""),
        (PLAIN[:12] + chunk(b"bext", bytes(601)) + PLAIN[12:], ""),
        (PLAIN[:36] + chunk(b"conf", b"odd", pad=False) + PLAIN[36:], ""),
        (PLAIN + chunk(b"LIST", b"odd") + chunk(b"iXML", bytes(5000)), ""),
    ],
    ids=range(8),
)
def test_wrong_sizes_and_extra_chunks_lose_and_add_nothing(data, warning, saved, piped):
    samples, _, warnings = read(saved(data))
    np.testing.assert_array_equal(samples, expected(PLAIN))
    assert warning in warnings and bool(warning) == bool(warnings)
    samples, _, warnings = piped(data)
    np.testing.assert_array_equal(samples, expected(PLAIN))
    assert not warnings


@pytest.mark.parametrize("end", [None, -1])
def test_an_odd_data_chunk_with_or_without_its_pad_byte(end, saved):
    samples, _, warnings = read(saved(ODD[:end] + chunk(b"LIST", bytes(40))))
    assert np.array_equal(samples, expected(ODD)) and not warnings


def test_a_file_cut_in_mid_sample_gives_its_whole_frames(saved):
    samples, _, warnings = read(saved(PLAIN[:-601]))
    assert np.array_equal(samples, expected(PLAIN)[:-101]) and "cut short" in warnings


def test_a_recorder_restarted_into_one_pipe_reads_on(piped):
    np.testing.assert_array_equal(piped(ODD * 3)[0], np.tile(expected(ODD), (3, 1)))
    with pytest.raises(ModemError, match="another rate"):
        piped(PLAIN + encoded(rate=8000)[:44])


def test_flac_cut_short_or_never_finished(saved):
    data = encoded(np.tile(SOUND, (10, 1)), format="FLAC")
    samples, _, warnings = read(saved(data[: len(data) // 2]))
    assert len(samples) > 12_000 and np.array_equal(samples, expected(data)[: len(samples)]) and "cut short" in warnings
    samples, _, warnings = read(saved(data[:22] + bytes(20) + data[42:]))  # no length and no checksum
    assert np.array_equal(samples, expected(data)) and not warnings


def test_a_flipped_bit_in_flac_costs_one_frame_and_later_times_stay_true(saved, piped):
    whole = encoded(np.tile(SOUND, (30, 1)), format="FLAC")
    truth = expected(whole)
    frame_samples, rng = int.from_bytes(whole[8:10], "big"), np.random.default_rng(4)
    syncs = [found.start() for found in re.finditer(re.escape(whole[whole.index(b"\xff\xf8") :][:3]), whole)]
    in_headers = [at + rng.integers(6) for at in syncs[5:-7:2]]
    for at in [*np.linspace(200, syncs[-7], 20, endpoint=False).astype(int), *in_headers]:
        data = bytearray(whole)
        data[at] ^= 1 << rng.integers(8)
        samples, _, warnings = read(saved(data))
        wrong = np.flatnonzero((samples != truth).any(axis=1))
        lost = 1 if at > syncs[5] else 5
        assert np.ptp(wrong) < lost * frame_samples and not samples[wrong].any(), at
        assert f"damaged at {wrong[0] / RATE:.2f} s" in warnings and "cut short" not in warnings
    assert np.array_equal(piped(bytes(data))[0], samples)


def test_a_flac_that_was_cut_from_a_longer_one_is_not_damaged(saved):
    whole = encoded(np.tile(SOUND, (30, 1)), format="FLAC")
    first, *syncs = [at.start() for at in re.finditer(re.escape(whole[whole.index(b"\xff\xf8") :][:3]), whole)]
    samples, _, warnings = read(saved(whole[:first] + whole[syncs[9] :]))
    assert np.array_equal(samples, expected(whole)[10 * int.from_bytes(whole[8:10], "big") :]) and not warnings


def test_a_flac_of_another_bit_depth_that_is_joined_on_is_named(saved, piped):
    short, deep = (encoded(np.tile(SOUND, (16, 1)), subtype, "FLAC") for subtype in ("PCM_16", "PCM_24"))
    for samples, _, warnings in (read(saved(short + deep)), piped(short + deep)):
        assert np.array_equal(samples, expected(short))
        assert "nothing after 1.00 s" in warnings and "another bit depth" in warnings and "cut short" not in warnings
    assert "another bit depth" in read(saved(short + deep + short))[2]


def made_by_ffmpeg(path, codec, sound, tracks=1):
    layout = f"{sound.shape[1]}c"
    with av.open(str(path), "w") as container:
        for track in [container.add_stream(codec, RATE, layout=layout) for _ in range(tracks)]:
            frame = av.AudioFrame.from_ndarray((sound * 32768).astype(np.int16).reshape(1, -1), "s16", layout)
            frame.rate, frame.pts = RATE, 0
            container.mux(track.encode(frame) + track.encode())
    return path


@pytest.mark.parametrize(
    ("name", "codec", "channels"),
    [
        ("a.m4a", "aac", 1),
        ("a.m4a", "alac", 2),
        ("a.oga", "flac", 8),
        ("a.mka", "flac", 2),
        ("a.opus", "libopus", 1),
        ("a.mp3", "mp3", 1),
        ("a.wv", "wavpack", 16),
    ],
)
def test_a_phones_and_an_archives_formats_keep_their_times_with_no_warning(name, codec, channels, tmp_path):
    sweep = 0.5 * chirp(np.arange(RATE) / RATE, 500, 1, 5000)
    samples, recording, warnings = read(made_by_ffmpeg(tmp_path / name, codec, np.tile(sweep[:, None], channels)))
    assert (recording.rate_hz, recording.channels, warnings) == (RATE, channels, "")
    assert np.std(samples[:RATE, -1] - sweep) < 0.05


def test_a_second_sound_track_is_named(tmp_path):
    assert "first of its 2 sound tracks" in read(made_by_ffmpeg(tmp_path / "a.mka", "flac", SOUND[:, :1], 2))[2]


def test_a_playlist_opens_no_other_file(saved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(PLAIN)
    with pytest.raises(ModemError, match="not a recording"):
        read(saved(b"ffconcat version 1.0\nfile dive.wav\n", "list.wav"))


def test_matlab_and_bare_samples_are_told_how_to_convert(saved, tmp_path):
    savemat(tmp_path / "dive.mat", {"y": SOUND})
    with pytest.raises(ModemError, match="audiowrite"):
        read(tmp_path / "dive.mat")
    with pytest.raises(ModemError, match="ffmpeg -f s16le"):
        read(saved(PLAIN[44:], "dive.raw"))


@pytest.mark.parametrize("stated", [0, 0x7FFFEFFF, 0xFFFFFFFF, len(ODD) - 45 + 5])
@pytest.mark.parametrize("piece", [7, 997])
def test_24_bit_streams_that_never_reach_their_stated_size_follow_on(stated, piece, piped, saved):
    data = (sized(ODD, stated)[:-1] + b"ha") * 3  # each ends in mid-sample
    for samples, _, _ in (piped(data, piece), read(saved(data))):
        np.testing.assert_array_equal(samples, np.tile(expected(ODD), (3, 1)))


@pytest.mark.parametrize("end", [chunk(b"data", PLAIN[44:644]), PLAIN[44:644]], ids=range(2))
def test_samples_after_a_chunk_are_read_too(end, saved):
    samples, _, warnings = read(saved(PLAIN + chunk(b"LIST", bytes(8 if end.startswith(b"data") else 4)) + end))
    assert np.array_equal(samples[-100:], expected(PLAIN)[:100]) and "never finished" in warnings


def test_padding_after_the_last_chunk_is_not_sound(saved):
    samples, _, warnings = read(saved(PLAIN + chunk(b"LIST", bytes(8)) + bytes(99)))
    assert np.array_equal(samples, expected(PLAIN)) and not warnings


@pytest.mark.parametrize("name", [b"aZb9", b"LIST"])
@pytest.mark.parametrize("size", [0, 100, 17_000, 60_000, 0x03000000])
def test_loud_samples_that_spell_a_chunk_do_not_end_a_stale_wav(name, size, saved, piped):
    whole = PLAIN[:644] + name + struct.pack("<I", size) + PLAIN[652:]
    samples, _, warnings = read(saved(sized(whole, 600)))
    assert np.array_equal(samples, expected(whole)) and "never finished" in warnings
    assert np.array_equal(piped(sized(whole, 600))[0], expected(whole))


def test_silence_does_not_end_a_stale_wav(saved):
    whole = PLAIN[:644] + b"aZb9" + bytes(9000) + PLAIN[9648:]
    assert np.array_equal(read(saved(sized(whole, 600)))[0], expected(whole))


@pytest.mark.parametrize("stated_frames", [0, 1000])
@pytest.mark.parametrize("form", ["AU", "AU ULAW", "AIFF", "AIFF FLOAT", "W64", "CAF", "RF64", "WAV ALAW"])
def test_a_file_copied_before_it_was_closed_is_read_to_its_end(form, stated_frames, tmp_path, saved, piped):
    kind, subtype = [*form.split(), "PCM_16"][:2]
    path = tmp_path / "open"
    with soundfile.SoundFile(path, "w", RATE, 2, subtype, format=kind) as file:
        if stated_frames:
            file.write(SOUND[:stated_frames, :2])
            soundfile._snd.sf_command(file._file, 0x1060, soundfile._ffi.NULL, 0)  # SFC_UPDATE_HEADER_NOW
        file.write(SOUND[stated_frames:, :2])
        copy = path.read_bytes()
    samples, _, warnings = read(saved(copy))
    assert np.array_equal(samples, expected(path.read_bytes())) and "never finished" in warnings
    assert read(path)[2] == ""
    if form != "WAV ALAW":
        samples, _, warnings = piped(copy)
        assert np.array_equal(samples, expected(path.read_bytes())) and not warnings


@pytest.mark.parametrize("kind", ["AIFF", "CAF"])
def test_a_comment_after_the_samples_is_not_sound(kind, tmp_path):
    with soundfile.SoundFile(path := tmp_path / "closed", "w", RATE, 3, "PCM_16", format=kind) as file:
        file.write(SOUND)
        file.comment = "dive 7"
    samples, _, warnings = read(path)
    assert b"dive 7" in path.read_bytes()[-40:] and len(samples) == len(SOUND) and not warnings


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e30, 1e300])
def test_samples_that_are_not_numbers_become_silence(value, tmp_path):
    sound = SOUND.copy()
    sound[7, 1] = value
    wavfile.write(tmp_path / "holed.wav", RATE, sound)
    samples, _, warnings = read(tmp_path / "holed.wav")
    sound[7, 1] = 0
    assert np.array_equal(samples, sound.astype(np.float32)) and "NaN" in warnings


def test_wild_samples_are_reported_but_counts_stored_as_floats_are_not(saved):
    sound = SOUND.copy()
    sound[7:9, 1] = 1e5, -1e5
    assert "dive.wav: a few samples are up to 1e+05 times full scale" in read(saved(encoded(sound, "FLOAT")))[2]
    assert read(saved(encoded(32768 * SOUND, "FLOAT")))[2] == ""


def test_clipping_is_reported(saved):
    assert "clipped" in read(saved(encoded(np.clip(3 * SOUND, -1, 1))))[2]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (PLAIN[:44], "no samples"),
        (b"depth,temp\n" * 99, "not a recording"),
        (PLAIN[:30], "header is damaged"),
        (PLAIN[:22] + struct.pack("<H", 65) + PLAIN[24:], "65 channels"),
        (PLAIN[:24] + struct.pack("<I", 2**31) + PLAIN[28:], "sample rate"),
        (PLAIN[:34] + struct.pack("<H", 0) + PLAIN[36:], "0-bit"),
    ],
    ids=range(7),
)
def test_refusals_name_the_file_and_the_cause(data, cause, saved):
    with pytest.raises(ModemError, match=f"dive.wav.*{cause}"):
        read(saved(data))


def test_a_missing_file_and_a_folder(tmp_path):
    for name, cause in (("gone.wav", "No such file"), ("", "directory"), ("gone.sigmf-meta", "missing")):
        with pytest.raises(ModemError, match=cause):
            read(tmp_path / name)


def test_memory_does_not_grow_with_the_file(saved):
    path = saved(sized(PLAIN, 0))
    os.truncate(path, 100_000_000)
    tracemalloc.start()
    with open_recording(path, lambda _: None) as recording:
        frames = sum(block.shape[1] for block in recording.blocks)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert frames == (100_000_000 - 44) // 6 and peak < 10_000_000


def test_fuzzed_headers_are_read_or_refused(saved):
    rng = np.random.default_rng(2)
    seeds = [encoded(SOUND[:50], **form) for form in FORMS]
    outcomes = []
    for _ in range(1500):
        data = bytearray(seeds[rng.integers(len(seeds))])
        for _ in range(rng.integers(1, 4)):
            at, size = rng.integers(110), rng.choice([1, 2, 4])
            data[at : at + size] = [rng.bytes(size), bytes(size), b"\xff" * size, b""][rng.integers(4)]
        outcomes.append(survives(saved(data[: rng.integers(len(data)) if rng.random() < 0.2 else None])))
    assert 0.2 < np.mean(outcomes) < 0.8
