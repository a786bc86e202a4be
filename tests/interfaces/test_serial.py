import os
import random
import select
import socket
import threading
import time
import tty
from contextlib import closing

import pytest

from pynq_modem import Modem, Packet
from pynq_modem._interfaces.ports.serial_line.line import OUTBOX_BYTES, Session
from pynq_modem._interfaces.ports.serial_line.port import SerialPort
from pynq_modem._interfaces.ports.serial_line.transparent import BUFFER_BYTES, Cutter

VERSION_REQUEST = bytes.fromhex("10 02 00 ff 80 00 00 00 10 03")
ID_REQUEST = bytes.fromhex("10 02 00 ff 84 00 00 00 10 03")


class Adapter:
    """A real pty behind a fixed name, as udev gives a USB adapter."""

    def __init__(self, path):
        self.path, self.heard = path, b""
        self.plug()

    def plug(self):
        self.host, self._device = os.openpty()
        tty.setraw(self._device)
        self.path.symlink_to(os.ttyname(self._device))

    def unplug(self):
        self.path.unlink()
        os.close(self.host)
        os.close(self._device)

    def write(self, data):
        while data:
            data = data[os.write(self.host, data) :]

    def read(self):
        while select.select([self.host], [], [], 0)[0]:
            self.heard += os.read(self.host, 65536)
        return self.heard


@pytest.fixture
def adapter(tmp_path):
    made = Adapter(tmp_path / "ttyUSB0")
    yield made
    made.unplug()


def arrive(served, *packets):
    with served.modem.hooks.lock:
        for packet in packets:
            served.modem.hooks.emit(packet)


@pytest.mark.parametrize("seed", range(20))
def test_the_cutter_keeps_every_byte_and_cuts_only_where_it_says(seed):
    rng, cutter, now_s, last_s = random.Random(seed), Cutter(idle_s=0.05), 0.0, 0.0
    written, sent = b"", b""
    for _ in range(500):
        now_s += rng.choice([0.001, 0.02, 0.2])
        if rng.random() < 0.5:
            written += (data := rng.randbytes(rng.choice([1, 7, 255, 256, 257, 900])))
            cutter.add(data, last_s := now_s)
        size = rng.choice([1, 64, 256, 4096])
        payload, held = cutter.ready(size, now_s), len(written) - len(sent)
        assert len(payload) == (min(size, held) if held >= size or now_s - last_s >= 0.05 else 0)
        if rng.random() < 0.8:  # or the modem refused it
            sent += payload
            cutter.remove(len(payload))
    assert sent + cutter.ready(len(written), now_s + 1) == written


def test_any_bytes_cross_the_water_between_two_ptys_beside_rest(adapter, tmp_path, serve, connect, until):
    other = Adapter(tmp_path / "ttyUSB1")
    scene = "".join(f'[[modem]]\nposition_m = {at}\nserial = "{end.path}"\n' for at, end in [(0, adapter), (9, other)])
    _, far = serve(scene, serial_idle_s=1)
    data = bytes(range(256)) + b"+++\r\n\x11\x13\x03"
    adapter.write(data)
    assert until(lambda: len(other.read()) >= len(data)) and other.heard == data
    assert [len(packet["payload_hex"]) // 2 for packet in connect(far.url).get("/packets").json()] == [256, 8]
    other.write(b"ok")
    assert until(adapter.read) == b"ok"
    other.unplug()


def test_a_host_that_outruns_the_water_is_held_back_and_loses_nothing(adapter, serve, until):
    scene = f'[[modem]]\nposition_m = 0\nserial = "{adapter.path}"\n[[modem]]\nposition_m = 5\n'
    near, far = serve(scene, profile="scfde", serial_packet_bytes=4096)
    receiver, data = Modem.open(far.url), random.Random(1).randbytes(3 * BUFFER_BYTES)
    writer = threading.Thread(target=adapter.write, args=[data], daemon=True)
    writer.start()
    heard = receiver.receive(90).payload
    assert near.modem.status()["queued"] <= 1
    while len(heard) < len(data):
        heard += receiver.receive(90).payload
    assert heard == data


@pytest.mark.parametrize("rtscts", [False, True])
def test_a_line_with_no_flow_control_says_when_its_driver_was_full(adapter, until, rtscts):
    class Held(Session):
        fed = 0

        def feed(self, data):
            if not self.fed:
                adapter.write(bytes(5000))
                until(lambda: port._port.in_waiting >= 4095 and time.monotonic() > port._last_read_s + 0.05)
            self.fed += len(data)

        def close(self):
            pass

    session = Held()
    with closing(SerialPort(str(adapter.path), 921_600, rtscts, lambda _: session)) as port:
        adapter.write(b"x")
        until(lambda: session.fed == 5001)
        assert port.status()["overflows"] == (not rtscts)


def test_a_slow_reader_loses_the_oldest_whole_packets_and_the_modem_goes_on(adapter, serve, until):
    served = serve(serial=str(adapter.path))
    lines = [b"%04d" % number * 250 for number in range(3 * OUTBOX_BYTES // 1000)]
    arrive(served, *(Packet(payload=line) for line in lines), Packet(payload=b"not ours", destination=9))
    assert served.link.modem.send_waveform([0.1] * 1000).wait(90)
    until(lambda: adapter.read().endswith(lines[-1]))
    got = [adapter.heard[at : at + 1000] for at in range(0, len(adapter.heard), 1000)]
    assert got == sorted(set(got) & set(lines))
    assert 0 < served.modem.status()["serial"]["dropped_packets"] == len(lines) - len(got)


def test_an_adapter_can_be_missing_at_the_start_and_pulled_out_later(adapter, serve, until):
    adapter.unplug()
    served = serve(serial=str(adapter.path))
    for round_ in (b"first", b"second"):
        until(lambda: served.modem.status()["serial"]["fault"])
        arrive(served, Packet(payload=b"kept "))
        adapter.heard = b""
        adapter.plug()
        until(lambda: not served.modem.status()["serial"]["fault"])
        adapter.write(round_)
        assert until(lambda: len(adapter.read()) >= 5 + len(round_)) and adapter.heard == b"kept " + round_  # noqa: B023
        adapter.unplug()
    adapter.plug()


def test_a_pyserial_url(serve):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        serve(serial=f"socket://127.0.0.1:{listener.getsockname()[1]}", serial_idle_s=0.5)
        with listener.accept()[0] as host:
            host.settimeout(90)
            host.sendall(b"by socket")
            assert host.recv(100) == b"by socket"


def test_the_ahoi_mode_answers_after_any_noise_on_the_line(adapter, serve, until):
    serve(serial=str(adapter.path), serial_mode="ahoi", address=5)
    rng = random.Random(7)
    for _ in range(30):
        noise = rng.choices([b"\x10", b"\x02", b"\x10\x02", b"\x10\x10", VERSION_REQUEST[:5], rng.randbytes(9)], k=60)
        adapter.heard = b""
        adapter.write(b"".join(noise) + b"\x00" + ID_REQUEST)
        assert until(lambda: adapter.read().endswith(b"\x01\x05\x10\x03"))


def test_ahoi_over_tcp_serves_the_newest_client_and_no_web_page(serve):
    address = serve(ahoi_tcp=0).tcp_listeners["ahoi"].getsockname()
    assert address[0] == "127.0.0.1"
    with socket.create_connection(address, 90) as old:
        old.sendall(VERSION_REQUEST)
        assert old.recv(500).startswith(b"\x10\x02")
        with socket.create_connection(address, 90) as new:
            new.sendall(ID_REQUEST)
            assert new.recv(500)[4] == 0x84 and old.recv(500) == b""
    for opening in (b"POST / HTTP/1.1\r\n\r\n", b"\x16\x03\x01", b"\x00\x03\x00\x0a\x21\x12\xa4\x42"):
        with socket.create_connection(address, 90) as page:
            page.sendall(opening + VERSION_REQUEST)
            assert page.recv(500) == b""


def test_an_ahoi_client_that_has_finished_writing_gets_every_answer(serve):
    address = serve(ahoi_tcp=0).tcp_listeners["ahoi"].getsockname()
    for _ in range(5):
        with socket.create_connection(address, 90) as host, host.makefile("rb") as answers:
            host.sendall(20 * ID_REQUEST)
            host.shutdown(socket.SHUT_WR)
            assert answers.read().count(b"\x84") == 20


def test_an_ahoi_hosts_packet_reaches_a_rest_reader(serve, connect):
    near, far = serve("[[modem]]\nposition_m = 0\n[[modem]]\nposition_m = 10\n", ahoi_tcp=0)
    with socket.create_connection(near.tcp_listeners["ahoi"].getsockname(), 90) as host:
        host.sendall(b"\x10\x02\x00\x02\x05\x00\x07\x02hi\x10\x03")
        [packet] = connect(far.url).get("/packets?wait_s=90").json()
    assert (packet["id"], packet["source"], packet["type"], packet["text"]) == (1, 1, 5, "hi")


def test_the_far_end_acknowledges_and_echoes_an_ahoi_host(serve):
    address = serve(ahoi_tcp=0).tcp_listeners["ahoi"].getsockname()
    with socket.create_connection(address, 90) as host:
        host.sendall(b"\x10\x02\x00\x01\x05\x01\x07\x02hi\x10\x03")
        heard = b""
        while b"\x10\x02\x01\x00\x05\x00\x00\x02hi" not in heard:
            heard += host.recv(500)
    assert b"\x10\x02\x01\x00\x7f\x00\x07\x00" in heard
