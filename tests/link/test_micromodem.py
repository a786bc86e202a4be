"""The Micromodem's host protocol, as WHOI's `acomms` speaks it, and as Goby's driver does by its source."""

import json
import os
import random
import re
import select
import socket
import subprocess
import sys
import threading
import tty
from contextlib import ExitStack
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from pynq_modem import Link, Profile
from pynq_modem._interfaces.ports.micromodem import MicromodemSession
from pynq_modem._interfaces.ports.micromodem.parcel import Joiner, Kind, Parcel, cut
from pynq_modem._interfaces.ports.micromodem.rates import profile_for
from pynq_modem._link import write_key_file
from pynq_modem._modem import hooks_of


def relay(joined, stop):
    """Carries bytes both ways between each pair of file descriptors."""
    other = dict(joined) | {second: first for first, second in joined}
    while not stop.is_set():
        for source in select.select(list(other), [], [], 0.1)[0]:
            os.write(other[source], os.read(source, 4096))


@pytest.mark.parametrize(
    "water", ["[water]\nwhole_packets = true\n", pytest.param("", marks=pytest.mark.full)], ids=["packets", "samples"]
)
def test_acomms_on_a_serial_line_talks_to_acomms_on_tcp(scene, tmp_path, water):
    with ExitStack() as stack:
        masters, lines = zip(*(os.openpty() for _ in range(3)))
        for descriptor in masters + lines:
            tty.setraw(descriptor)
            stack.callback(os.close, descriptor)
        modems, *hosts = map(os.ttyname, lines)
        _, far = scene(water, f"serial = '{modems}'\nserial_mode = 'micromodem'\n", "micromodem_tcp = 0\n")
        tcp = stack.enter_context(socket.create_connection(far.tcp_listeners["micromodem"].getsockname()))
        stop = threading.Event()
        thread = threading.Thread(target=relay, args=[[masters[:2], (masters[2], tcp.fileno())], stop])
        thread.start()
        stack.callback(thread.join)
        stack.callback(stop.set)
        command = [sys.executable, Path(__file__).with_name("acomms_hosts.py"), tmp_path, *hosts]
        run = subprocess.run(command, capture_output=True, text=True, timeout=300, cwd=tmp_path, check=False)
    log = (tmp_path / "acomms.log").read_text()
    assert run.returncode == 0, run.stderr + log[-6000:]
    travel_s = pytest.approx(10 / 1482, abs=3e-5)
    assert json.loads(run.stdout.splitlines()[-1]) == {
        "addresses": [1, 2],
        "time": "2031-05-06 07",
        "rate 0": [[1, 2, "", bytes(range(32)).hex(), 0], [[2, 1, 1]]],
        "rate 1": [[1, 2, "", bytes(range(150)).hex(), 1], [[2, 1, 1], [2, 1, 2], [2, 1, 3]]],
        "tdp": [2, 1, "", b"flexible\0".hex(), 3],
        "tfp": [2, 1, b"mini".hex(), bytes(range(256)).hex() * 2, 5],
        "ping": [2, 1, travel_s],
        "flexible ping": [2, 1, travel_s],
        "poll": [2, 1, "", b"polled".hex(), 1],
        "mini": "1abc",
    }
    assert not [line for line in log.splitlines() if re.search("\tERROR\t|CAERR|NMEA Input|Checksum", line)]


class Host:
    def __init__(self, link):
        self.link = link
        self._written = []
        self.session = MicromodemSession(link._end, self._written.append)

    def ask(self, *sentences):
        """In one write."""
        self.session.feed("".join(f"${sentence}\r\n" for sentence in sentences).encode())
        return self.take()

    def take(self):
        sentences = [line.decode()[1:-5] for line in self._written]
        self._written.clear()
        return sentences

    def names(self):
        return [sentence[:5] for sentence in self.take()]


@pytest.fixture
def hosts(pair):
    def make(*how, **keys):
        water, *links = pair(*how, **{"range_m": 148.2, "profile": "qpsk-20k"} | keys)
        water.sleep(30)
        ends = [Host(link) for link in links]
        for host in ends:
            host.ask("CCCFG,REV,0")
        return water, *ends

    return make


def test_gobys_start_up_gets_each_answer_that_it_waits_for(hosts):
    """mm_driver.cpp's `startup`, with reset_nvram and query_cfg_on_startup. It sends nothing until each is answered."""
    water, near, _ = hosts()
    for setting in ("ALL,0", "CST,1", "BND,1", "SRC,7", "REV,1", "RXP,1"):
        assert near.ask(f"CCCFG,{setting}") == [f"CACFG,{setting}"]
    assert near.link.status()["address"] == 7
    echo, restarted, revision = (sentence.split(",") for sentence in near.ask("CCMSC,7,7,0"))
    assert (echo[0], restarted[::2], revision[::2]) == ("CAMSC", ["CAREV", "INIT"], ["CAREV", "AUV"])
    assert int(revision[3].split(".")[0]) >= 2  # so it uses CCTMS, CCTMQ and TOP
    water.sleep(1.06 - water.now_s % 1)  # it sets the next second, just after one has begun
    assert near.ask("CCTMS,2031-05-06T07:08:10Z,0") == ["CATMS,0,2031-05-06T07:08:10Z"]
    host_time = datetime(2031, 5, 6, 7, 8, 9, 60_000)
    listed = near.ask("CCCFQ,TOP")
    assert {"CACFG,CST,1", "CACFG,SRC,7", "CACFG,BND,1"} < set(listed) and all(s.count(",") == 2 for s in listed)
    answers = []
    for _ in range(7):  # its keep-alive, which sets the clock again if that is a second out
        water.sleep(1.3)
        host_time += timedelta(seconds=1.3)
        answers += near.ask("CCTMQ,0")
        told = datetime.fromisoformat(answers[-1].split(",")[1][:-1])
        assert abs((told - host_time).total_seconds() + 0.5) < 1
    water.sleep(2)
    assert any(sentence.startswith("CAREV") for sentence in answers + near.take())


def test_an_older_driver_sets_the_clock_by_fields(hosts):
    water, near, _ = hosts()
    assert near.ask("CCCLK,2031,12,31,23,59,60") == ["CACLK,2032,1,1,0,0,0"]
    water.sleep(3.5 - water.now_s % 1)
    assert near.ask("CCCLQ,0,0")[0].startswith("CACLQ,2032,1,1,0,0,")


@pytest.mark.parametrize(("rate", "statistics"), [(0, 2), (1, 1)])
def test_a_data_cycle_has_as_many_statistics_as_goby_counts_on(hosts, rate, statistics):
    water, near, far = hosts()
    sent = near.ask(f"CCCYC,0,1,2,{rate},0,1", "CCTXD,1,2,0,00ff00")
    water.sleep(9)
    assert sum(sentence.startswith("CAXST") for sentence in sent + near.take()) == statistics
    heard = far.take()
    assert sum(sentence.startswith("CACST") for sentence in heard) == statistics
    assert (heard[1], heard[-2], heard[-1][:7]) == (f"CACYC,0,1,2,{rate},0,1", "CARXD,1,2,0,1,00ff00", "CACST,6")


def test_a_poll_at_rate_0_is_answered_with_no_second_opening(hosts):
    water, near, far = hosts()
    near.ask("CCCYC,0,2,1,0,1,1")
    water.sleep(2)
    assert far.names() == ["CARXP", "CACYC", "CACST", "CADRQ"]
    far.ask("CCTXD,2,1,0,42")
    water.sleep(5)
    assert near.names() == ["CATXF", "CAXST", "CARXP", "CARXD", "CACST"]


def test_checksums_are_checked_and_given(hosts):
    """The first is the example of NMEA 0183 that is usually published."""
    _, near, _ = hosts()
    fix = b"$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*"
    for byte in fix + b"47\r\n" + fix + b"48\n\xff\xfe$CCCFQ,SRC\r":
        near.session.feed(bytes([byte]))
    unknown, damaged, answer = near._written
    assert b",NMEA,12,Unknown command*" in unknown and b",NMEA,12,Bad checksum" in damaged
    assert answer == b"$CACFG,SRC,1*33\r\n"


def test_a_query_and_data_in_one_write_are_answered_in_order_and_sent_once(hosts):
    water, near, far = hosts()
    answers = near.ask("CCCFQ,SRC", "CCTDP,2,1,0,0,c0ffee", "CCXYZ,1", "CCCFQ,DTO")
    assert [answer[:5] for answer in answers] == ["CACFG", "CATDP", "CATXP", "CAERR", "CACFG"]
    water.sleep(30)
    assert far.take()[1:-1] == ["CARDP,1,2,1,0,0,1;3;c0ffee,"]


@pytest.mark.parametrize(
    "sentence",
    [
        *("CCCYC,0,1,2,7,0,1", "CCCYC,0,1,2,0,0,2", "CCCYC,0,1,2", "CCTXD,1,2,0,00", "CCTDP,2,1,0,0,abc"),
        *("CCTDP,256,1,0,0,ab", "CCTDP,2,1,0,0," + "ab" * 2049, "CCTDP,2,1,0,0," + "ab" * 9000, "CCTFP,2,1"),
        *("CCMUC,1,2,2000", "CCCMD,RST,1,2,1,0", "CCMSC,1,2,0", "CCCFG,SRC,255", "CCCFG,DTO,soon", "CCCFQ,XYZ"),
        *("CCTMS,2031-02-30T00:00:00Z,0", "CCTMS,tomorrow,0", "CCPDT,1,1,0,0,1000,1,1,1,1", "CCCFQ,SRÇ"),
    ],
    ids=lambda sentence: sentence[:24],
)
def test_a_bad_sentence_gets_one_error_and_sends_nothing(hosts, sentence):
    water, near, far = hosts()
    [error] = near.ask(sentence)
    name, _, module, number, _ = error.split(",")
    assert (name, module, number, near.session.status()["dropped"]) == ("CAERR", "NMEA", "12", 1)
    assert near.ask(error) == []
    water.sleep(9)
    assert far.take() == []


def test_a_host_that_stops_in_mid_cycle_is_told_and_its_frames_go(hosts):
    water, near, far = hosts()
    assert near.ask("CCCYC,0,1,2,1,0,3", "CCTXD,1,2,0,01")[-1].endswith(",1,2,0,64,2")
    water.sleep(9)
    assert near.take()[0].endswith("DATA_TIMEOUT,2")
    assert far.take()[1:-1] == ["CACYC,0,1,2,1,0,1", "CARXD,1,2,0,1,01"]


def test_a_host_can_lower_the_level_or_fall_silent(hosts):
    water, near, far = hosts()
    settings = lambda: hooks_of(near.link._end.modem).settings  # noqa: E731
    level_db = settings().level_db
    near.ask("CCCFG,pwramp.txlevel,2", "CCCFG,xmit.txinhibit,2")
    assert settings().level_db == level_db - 6 and "inhibited" in near.ask("CCMUC,1,2,1")[0]
    far.ask("CCMPC,2,1", "CCTDP,1,1,1,0,00")
    water.sleep(20)
    assert "CARXP" not in far.names()
    near.ask("CCCFG,ALL,0")
    far.ask("CCMPC,2,1")
    water.sleep(9)
    assert settings().level_db == level_db and "CAMPR" in far.names()


def test_a_full_packet_and_a_ping_cross_slots_under_a_key(hosts, tmp_path):
    write_key_file(key_file := tmp_path / "fleet.key")
    water, near, far = hosts(slots=[1, 2], max_range_m=200, key_file=key_file)
    frames = [random.Random(number).randbytes(200).ljust(256, b"\0").hex() for number in range(8)]
    near.ask("CCCYC,0,1,2,5,1,8", *(f"CCTXD,1,2,1,{frame}" for frame in frames), "CCMPC,1,2")
    water.sleep(20)
    assert [sentence for sentence in far.take() if "RXD" in sentence] == [
        f"CARXD,1,2,1,{number},{frame}" for number, frame in enumerate(frames, 1)
    ]
    heard = near.take()
    assert [sentence for sentence in heard if "ACK" in sentence] == [f"CAACK,2,1,{n},1" for n in range(1, 9)]
    [reply] = [sentence for sentence in heard if sentence.startswith("CAMPR,2,1,")]
    assert float(reply.split(",")[3]) == pytest.approx(0.1, abs=1e-4)


def test_a_third_modem_reports_what_it_overhears_and_does_not_acknowledge_it(hosts):
    water, near, _ = hosts()
    third = Host(Link(water.modem(3, 20, profile="qpsk-20k")))
    near.ask("CCTDP,9,1,1,0,01")
    water.sleep(9)
    assert "CARDP,1,9,1,1,0,1;1;01," in third.take() and "CAACK" not in near.names()


def test_the_rates_spread_over_the_profiles_that_the_far_modem_hears_anyway(hosts):
    own = Profile.load("sea-600", band_hz=(20e3, 30e3))
    assert [profile_for(rate, own).name for rate in (0, 3, 5)] == ["sea-40", "sea-1500", "sea-3500"]
    assert profile_for(5, Profile.load("ffh-500")).name == "ffh-500"  # the faster ones have a wider band
    water, near, far = hosts(profile="ffh-1000")
    near.ask("CCTDP,2,5,0,0,01")
    water.sleep(9)
    assert "CARDP" in far.names() and [sent.profile for sent in water.log] == ["ffh-2000"]


def test_pieces_join_in_any_order_and_never_into_a_wrong_parcel():
    rng = random.Random(1)
    joiner = Joiner()
    for _ in range(300):
        parcel = Parcel(Kind.DATA, 2, (rng.randbytes(40),))
        pieces = cut(parcel.pack(), 20)
        arriving = rng.sample(pieces, rng.choice([2, 3]))
        joined = [each for tag, piece in arriving if (each := joiner.add(1, tag, piece))]
        assert joined == [parcel] * (len(arriving) == len(pieces))
        Parcel.unpack(rng.randbytes(rng.randrange(9)))
