"""The datagram ports, driven by pymavlink and by Dire Wolf's kissutil."""

import select
import socket
import statistics
import subprocess
import threading
import time
from contextlib import ExitStack, closing
from functools import partial

import pytest
from pymavlink import mavutil

from pynq_modem._interfaces.ports.udp import UdpPort

PATIENCE_S = 120


@pytest.mark.parametrize("keys", [{}, {"slots": [1, 2], "max_range_m": 60}], ids=["listening", "slots"])
def test_mavlink_at_ten_times_what_the_water_carries_stays_fresh_and_a_command_gets_through(pair, keys):
    """The sockets are real, and the water's clock moves on once the modem has taken each datagram."""
    water, *links = pair(profile="ffh-1000", **keys)
    water.sleep(40)
    with ExitStack() as stack:
        ports = [
            stack.enter_context(closing(UdpPort(link._end, "127.0.0.1", 0, None, to, True)))
            for link, to in zip(links, (2, 1))
        ]
        station, vehicle = (
            stack.enter_context(
                closing(mavutil.mavlink_connection(f"udpout:127.0.0.1:{port.status()['port']}", source_system=n))
            )
            for n, port in zip((255, 1), ports)
        )
        began_s, ages_s, acknowledged_s, beats = water.now_s, [], [], set()
        for step in range(600):
            now_ms = round(1000 * water.now_s)
            vehicle.mav.attitude_send(now_ms, 0, 0, 0, 0, 0, 0)
            vehicle.mav.heartbeat_send(12, 3, 0, 0, 4)
            if step % 100 == 0:
                station.mav.heartbeat_send(6, 8, 0, 0, 4)
            if step == 300:
                station.mav.command_long_send(1, 0, 400, 0, 1, 0, 0, 0, 0, 0, 0)
            while message := vehicle.recv_msg():
                beats.add(getattr(message, "type", None))
                if message.get_type() == "COMMAND_LONG":
                    vehicle.mav.command_ack_send(message.command, 0)
            while message := station.recv_msg():
                beats.add(getattr(message, "type", None))
                if message.get_type() == "ATTITUDE":
                    ages_s.append((now_ms - message.time_boot_ms) / 1000)
                elif message.get_type() == "COMMAND_ACK":
                    acknowledged_s.append(water.now_s - began_s - 30)
            for port, host in zip(ports, (station, vehicle)):
                while port.status()["from_host"] < host.mav.total_packets_sent:
                    time.sleep(0.0005)
            water.sleep(0.1)
    assert len(ages_s) >= 6 and statistics.median(ages_s) < 2.5 and max(ages_s) < 10
    assert len(acknowledged_s) == 1 and acknowledged_s[0] < 12
    assert beats == {6, 12, None}
    assert links[1].status()["queued"] <= 3


def relay(listener, host_spoke):
    """Joins the first two connections: a modem's serial line, and kissutil."""
    with listener.accept()[0] as line, listener.accept()[0] as host:
        while True:
            for source in select.select([line, host], [], [])[0]:
                if not (data := source.recv(4096)):
                    return
                (host if source is line else line).sendall(data)
                if source is host:
                    host_spoke.set()


def answers(host, host_spoke):
    """kissutil drops what it is given before its own thread has seen the connection, so it is told again."""
    host.stdin.write(b"d 30\n")
    host.stdin.flush()
    return host_spoke.wait(0.1)


def test_kissutil_talks_to_kissutil(scene, until):
    with ExitStack() as stack:
        listeners = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(2)]
        numbers = [listener.getsockname()[1] for listener in listeners]
        scene("serial_mode = 'kiss'\n", *(f"serial = 'socket://127.0.0.1:{number}'\n" for number in numbers))
        hosts = []
        for listener, number in zip(listeners, numbers):
            threading.Thread(target=relay, args=[listener, spoke := threading.Event()], daemon=True).start()
            command = ["timeout", str(PATIENCE_S), "stdbuf", "-oL", "kissutil", "-h", "127.0.0.1", "-p", str(number)]
            hosts.append(stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)))
            stack.callback(hosts[-1].terminate)
            until(partial(answers, hosts[-1], spoke), hosts[-1])
        for sender, receiver, line in [
            (*hosts, b"AUV1>BUOY:depth \xc0\xdb 12.4"),
            (*hosts[::-1], b"BUOY>AUV1:surface"),
        ]:
            sender.stdin.write(line + b"\n")
            sender.stdin.flush()
            heard = next(text for text in receiver.stdout if b"[0]" in text)
            assert heard.replace(b"<0xc0>", b"\xc0").replace(b"<0xdb>", b"\xdb").strip().endswith(line)
