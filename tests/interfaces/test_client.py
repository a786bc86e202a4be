import asyncio
import socket
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile

from pynq_modem import Modem, ModemError, Packet, Profile, Transmission, Water, decode
from pynq_modem._interfaces.server.running import running
from pynq_modem._interfaces.server.settings import load_setup


@pytest.fixture
def remote(pair):
    return [Modem.open(each.url) for each in pair]


@pytest.fixture(params=["local", "remote"])
def modems(request):
    if request.param == "remote":
        yield request.getfixturevalue("remote")
        return
    water, keys = Water("open"), {"profile": "ffh-2000"}
    with Modem.open(water, address=1, **keys) as one, Modem.open(water, position_m=10, address=2, **keys) as other:
        yield one, other


def test_the_same_script_runs_near_and_far(modems):
    auv, buoy = modems
    sent = auv.send(b"\x00\xff", profile="ffh-1000", destination=2, type=9)
    assert isinstance(sent, Transmission) and sent.wait(90) and sent.state == "done" and not sent.cancel()
    packet = buoy.receive(90)
    assert isinstance(packet, Packet) and not packet.details
    assert (packet.payload, packet.source, packet.type, packet.profile) == (b"\x00\xff", 1, 9, "ffh-1000")
    assert packet.time_s - sent.start_s == pytest.approx(10 / 1482, abs=2e-5)
    assert [buoy.receive(0.1), buoy.receive(0.1)] == [None, None]

    later = auv.send("never", start_s=auv.time_s + 1000)
    assert not later.wait(0.05) and later.cancel() and later.to_dict()["state"] == "cancelled"

    assert auv.configure("bfsk-67", guard_s=np.float32(0.0625), address=7) == Profile.load("bfsk-67", guard_s=0.0625)
    with pytest.raises(ModemError, match="hops"):
        auv.configure("ffh-500", hops=-1)
    with pytest.raises(ModemError, match="do not fit"):
        auv.send(bytes(900))
    assert (auv.profile.name, auv.settings["address"], auv.status()["sent"]) == ("bfsk-67", 7, 1)

    buoy.move(25)
    before_s = buoy.time_s
    buoy.sleep(0.1)
    assert buoy.position_m == 25 and buoy.time_s >= before_s + 0.0999
    auv.close()
    with pytest.raises(ModemError, match="closed"):
        auv.send("late")


def test_a_profile_file_on_the_clients_side_is_used(remote, tmp_path):
    (file := tmp_path / "mine.toml").write_text('base = "ffh-2000"\ncarrier_hz = 60e3')
    for modem in remote:
        assert modem.configure(file) == modem.profile == Profile.load(file)

    async def send():
        return await remote[0].send("low")

    assert asyncio.run(send())
    assert remote[1].receive(90).profile == "mine"


def test_captures_join_without_a_gap(remote, tmp_path):
    auv, buoy = remote
    tone = np.sin(2 * np.pi * 0.1 * np.arange(9_000_000))
    playing = auv.send_waveform(tone)
    auv.sleep(0.2)
    capture = buoy.capture(1.2)
    playing.cancel()
    phases = np.angle((capture.samples * np.exp(-0.2j * np.pi * np.arange(1_200_000))).reshape(12, -1).sum(axis=1))
    assert capture.lost == () and np.abs(np.angle(np.exp(1j * (phases - phases[0])))).max() < 0.05

    with ThreadPoolExecutor() as pool:
        recording = pool.submit(buoy.record, tmp_path / "heard.wav", 2.5)
        auv.sleep(0.5)
        auv.send("on tape")
        assert recording.result() == 0
    assert soundfile.info(tmp_path / "heard.wav").frames == 2_500_000
    assert [packet.text for packet in decode(tmp_path / "heard.wav", profile="ffh-2000")] == ["on tape"]


def test_each_client_gets_each_packet_once_and_is_told_of_a_gap(serve, monkeypatch):
    monkeypatch.setattr("pynq_modem._modem.remote.COLLECT_S", 3600)
    served = serve()

    def arrive(count):
        with served.modem.hooks.lock:
            for number in range(count):
                served.modem.hooks.emit(Packet(payload=b"%d" % number))

    arrive(5)
    threaded, slow = Modem.open(served.url), Modem.open(served.url)
    with ThreadPoolExecutor(4) as pool:
        packets = pool.map(threaded.receive, [90] * 20)
        arrive(20)
        assert sorted(int(packet.payload) for packet in packets) == list(range(20))
    assert threaded.receive(0) is None
    arrive(1000)
    with pytest.warns(UserWarning, match="20 packets were missed"):
        assert slow.receive(0).payload == b"0"


def test_a_client_that_is_busy_elsewhere_loses_no_packet(serve, until, monkeypatch):
    monkeypatch.setattr("pynq_modem._modem.remote.COLLECT_S", 0.01)
    served = serve()
    with Modem.open(served.url) as busy:
        for first in (0, 600):
            for number in range(first, first + 600):
                served.modem.hooks.emit(Packet(payload=b"%d" % number))
            until(lambda first=first: len(busy._device._unread) == first + 600)
        assert [int(busy.receive(0).payload) for _ in range(1200)] == list(range(1200))


def test_a_client_carries_on_after_the_server_restarts():
    def setup(port):
        return load_setup(None, False, {"port": port, "profile": "ffh-2000"}, {})

    with running(setup(0)) as (served,):
        port, modem = served.listener.getsockname()[1], Modem.open(served.url)
        modem.send("before")
        assert modem.receive(90).text == "before"
        forgotten = modem.send("never", start_s=1e4)
    with running(setup(port)):
        modem.send("after")
        assert modem.receive(90).text == "after"
        with pytest.raises(ModemError, match="restarted"):
            forgotten.wait(1)


def test_no_server_is_a_plain_error():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(ModemError, match="pynq-modem serve"):
            Modem.open(f"http://127.0.0.1:{unheard.getsockname()[1]}")
    with pytest.raises(ModemError, match="URL"):
        Modem.open("http://127.0.0.1:port")
