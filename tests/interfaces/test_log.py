import errno
import json
import os
import resource
import shutil
import signal

import pytest
import soundfile

from pynq_modem import Modem, ModemError, decode
from pynq_modem._interfaces.server.log import RESERVE_BYTES, FieldLog, read_log
from pynq_modem._modem.clip import Clip
from pynq_modem._packet import Message
from pynq_modem._profiles import modulate
from pynq_modem._receiver import Stream


def lines(folder):
    return [record for path in sorted(folder.glob("*.jsonl")) for record in read_log(path, print)]


def events(folder, kind):
    return [record for record in lines(folder) if record["event"] == kind]


def test_the_log_tells_what_happened_and_its_samples_decode(serve, connect, until, tmp_path):
    scene = "[[modem]]\nposition_m = 0\n[[modem]]\nposition_m = 10\n"
    near, _ = serve(scene, log=str(tmp_path / "log"), log_samples_mb=50)
    sender, receiver = tmp_path / "log/modem-1", tmp_path / "log/modem-2"
    modem = Modem.open(near.url)
    modem.configure(level_db=-10)
    modem.send("logged\n")
    broken = modulate(modem.profile, Message(bytes(60)), 1e6)
    broken[-400_000:] = 0
    modem.send_waveform(broken)
    (failure,) = until(lambda: events(receiver, "failure"))
    (packet,) = events(receiver, "packet")
    assert (packet["version"], packet["address"], packet["source"], packet["text"]) == (1, 2, 1, "logged\n")
    assert failure["failure"] and (receiver / failure["samples"]).exists()
    (again,) = decode(receiver / packet["samples"], profile="ffh-2000")
    assert again.text == "logged\n"
    assert packet["samples_start_s"] + again.time_s == pytest.approx(packet["time_s"], abs=2e-5)

    connect(near.url).post("/link/ping", json={"destination": 2, "timeout_s": 90})
    (ranged,) = until(lambda: events(sender, "range"))
    assert (ranged["address"], ranged["peer"], round(ranged["range_m"])) == (1, 2, 10)
    assert events(sender, "config")[-1]["config"]["level_db"] == -10
    states = [record["state"] for record in events(sender, "transmission") if record["id"] == 1]
    assert states == ["queued", "sending", "done"]
    records = lines(sender)
    assert [record["line"] for record in records] == list(range(1, len(records) + 1))
    assert all(record["utc"].endswith("Z") for record in records)


def clip_of(wav_bytes):
    return Clip(Stream(1000), 0, (wav_bytes - 44) // 2, [])


def test_the_quota_drops_the_oldest_samples_across_runs_and_nothing_else(tmp_path, until):
    (tmp_path / "samples").mkdir()
    (tmp_path / "samples/mine.wav").write_bytes(bytes(9000))
    (tmp_path / "samples/00001-0000009.wav.part").write_bytes(b"cut short")
    for _ in range(2):
        log = FieldLog(tmp_path, samples_bytes=3500)
        for size in (1000, 1000, 4000):
            log.write({"event": "packet"}, clip_of(size))
        log.close()
        assert log.status()["lost_samples"] == 1
    kept = ["00001-0000002.wav", "00001-0000009.wav.part", "00002-0000001.wav", "00002-0000002.wav", "mine.wav"]
    assert sorted(os.listdir(tmp_path / "samples")) == kept and log.status()["deleted_samples"] == 1


def disk_of(monkeypatch, total, free):
    usage = shutil.disk_usage(".")._replace(total=total, free=free)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)


@pytest.mark.parametrize("lines_bytes", [None, 3000], ids=["a quarter of the disk", "given"])
def test_lines_stop_at_their_quota_delete_nothing_and_go_on_when_old_logs_are_moved(
    tmp_path, until, monkeypatch, lines_bytes
):
    disk_of(monkeypatch, total=10**12 if lines_bytes else 12_000, free=10**10)
    (earlier := tmp_path / "00001-20260101T000000Z.jsonl").write_bytes(bytes(2000))
    (tmp_path / "notes.jsonl").write_bytes(bytes(9000))
    log = FieldLog(tmp_path, lines_bytes=lines_bytes)
    for _ in range(10):
        log.write({"text": "x" * 400})
    log.write({})
    until(lambda: log.status()["lost_lines"] == 9)
    assert "log_mb" in log.status()["fault"] and earlier.stat().st_size == 2000
    earlier.rename(tmp_path / "fetched")
    log.write({})
    log.close()
    assert [json.loads(line)["line"] for line in log.path.read_text().splitlines()] == [1, 2, 12]
    assert log.status()["fault"] is None


def test_samples_and_then_lines_leave_the_disks_reserve_and_delete_nothing_for_it(tmp_path, until, monkeypatch):
    (tmp_path / "samples").mkdir()
    (tmp_path / "samples/00001-0000001.wav").write_bytes(bytes(5000))
    log = FieldLog(tmp_path, samples_bytes=10**6)
    disk_of(monkeypatch, total=10**10, free=RESERVE_BYTES + 1000)
    log.write({"event": "packet"}, clip_of(100))
    until(lambda: events(tmp_path, "packet"))
    disk_of(monkeypatch, total=10**10, free=RESERVE_BYTES)
    log.write({"event": "packet"})
    log.close()
    assert (log.status()["lost_samples"], log.status()["lost_lines"]) == (1, 1) and "inbox" in log.status()["fault"]
    assert os.listdir(tmp_path / "samples") == ["00001-0000001.wav"]


def test_lines_resume_whole_when_the_disk_has_room_again(tmp_path, until, monkeypatch):
    log, whole_write = FieldLog(tmp_path), os.write

    def no_space(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    log.write({"event": "start"})
    until(lambda: events(tmp_path, "start"))
    for lost, write in enumerate([lambda file, data: whole_write(file, data[:60]), no_space], 1):
        monkeypatch.setattr(os, "write", write)
        log.write({"event": "packet", "text": "x" * 100})
        until(lambda lost=lost: log.status()["lost_lines"] == lost)
    monkeypatch.undo()
    log.write({"event": "stop"})
    log.close()
    assert [json.loads(line)["line"] for line in log.path.read_text().splitlines()] == [1, 4]
    assert log.status()["fault"] is None


def test_files_survive_kill_9_and_a_disk_that_takes_no_more_never_stops_the_modem(spawn, tmp_path, until):
    def start():
        server = spawn("serve", "--port", 0, "--profile", "ffh-2000", "--log", tmp_path, "--log-samples-mb", 20)
        return server, Modem.open(server.stdout.readline().split()[0])

    server, modem = start()
    modem.send("before the cut")
    (packet,) = until(lambda: events(tmp_path, "packet"), server)
    for level_db in range(-40, -20):
        modem.configure(level_db=level_db)
    server.send_signal(signal.SIGKILL)
    server.wait()
    (file,) = tmp_path.glob("*.jsonl")
    written = file.read_bytes()
    assert packet in [json.loads(line) for line in written.splitlines()]
    assert soundfile.info(tmp_path / packet["samples"]).duration > packet["airtime_s"]

    server, modem = start()
    resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (700, 700))  # the kernel now refuses its writes
    modem.send("still here")
    assert modem.receive(90).text == "still here"
    until(lambda: modem.status()["log"]["lost_samples"] and modem.status()["log"]["lost_lines"])
    server.terminate()
    assert server.wait(90) == 0
    assert file.read_bytes() == written and len(events(tmp_path, "start")) == 2
    assert os.listdir(tmp_path / "samples") == [packet["samples"].split("/")[1]]


def test_a_torn_line_is_passed_over_and_a_newer_format_refused(tmp_path):
    file = tmp_path / "00001-20300101T000000Z.jsonl"
    file.write_bytes(b'{"version": 1, "line": 1}\r\n[]\n{"version": 1, "li\x00\x00\xff')
    warnings = []
    assert list(read_log(file, warnings.append)) == [{"version": 1, "line": 1}]
    assert len(warnings) == 1 and "left out 2" in warnings[0]
    file.write_text('{"version": 2}\n')
    with pytest.raises(ModemError, match="Upgrade"):
        lines(tmp_path)
    with pytest.raises(ModemError, match="folder"):
        FieldLog(file)
