"""Opens the modems and every way into them, and runs until it is told to stop."""

from __future__ import annotations

import ctypes
import logging
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import uvicorn
from starlette.types import ASGIApp, Receive, Scope, Send

from ..._errors import ModemError
from ..._keys import FLAG
from ..._link import LinkEnd, open_end
from ..._modem import Modem
from ..._packet_water import PacketWater
from ..._settings import known_keys
from ..._water import Water
from ..._water.sites import KEYS as WATER_KEYS
from ..ports.ahoi import AhoiSession
from ..ports.micromodem import MicromodemSession
from ..ports.senders import Senders
from ..ports.serial_line.kiss import KissSession
from ..ports.serial_line.line import Session, Write
from ..ports.serial_line.port import SerialPort
from ..ports.serial_line.tcp import TcpPort
from ..ports.serial_line.transparent import TransparentSession
from .echo import Echo
from .fates import Fates
from .log import FieldLog
from .modem import ServedModem
from .rest import link as link_routes
from .rest import traffic as traffic_routes
from .rest import water as water_routes
from .rest.app import create_app
from .rest.guard import is_loopback
from .settings import ServerConfig, Setup
from .traffic.traffic import Traffic
from .transfers import Transfers

PACE_CHECK_S = 5.0
_HOST_PROTOCOLS: dict[str, Callable[[LinkEnd, Write], Session]] = {"ahoi": AhoiSession, "micromodem": MicromodemSession}
_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Served:
    """One modem of a running server, and the ways into it."""

    modem: ServedModem
    link: LinkEnd
    app: ASGIApp
    listener: socket.socket
    tcp_listeners: dict[str, socket.socket]  # by host protocol
    far_end: Modem | None

    @property
    def url(self) -> str:
        return f"http://{place(self.listener)}"


def place(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def serve(setup: Setup, announce: Callable[[list[Served]], None]) -> None:
    """Returns on SIGINT or SIGTERM, and raises if a modem stops, so that systemd can start it again."""
    sys.setswitchinterval(0.001)  # a request waits this long for a decode, at each of its system calls
    _return_freed_memory()
    stop: list[int] = []
    with running(setup) as served, ExitStack() as handlers:
        for number in (signal.SIGINT, signal.SIGTERM):
            before = signal.signal(number, lambda number, _: stop.append(number))
            handlers.callback(signal.signal, number, before)
        announce(served)
        hooks, warned = served[0].modem.hooks, False
        began_s = time.monotonic()
        speedup = float(setup.water.get("speedup", 1))
        while not hooks.wait_for(lambda: stop, PACE_CHECK_S * speedup):
            _glibc("malloc_trim", 0)  # the small blocks of a long packet, which leave holes in the heap
            pace, began_s = PACE_CHECK_S / (time.monotonic() - began_s), time.monotonic()
            if pace < 0.9 and not warned:
                log.warning(
                    "The modem's clock runs at %.2f of real time: this computer cannot keep up.", pace * speedup
                )
                warned = True


def _return_freed_memory() -> None:
    """glibc would keep a freed packet's megabytes in the heap of whichever thread made it."""
    _glibc("mallopt", _M_ARENA_MAX, 1)
    _glibc("mallopt", _M_MMAP_THRESHOLD, 1_000_000)


def _glibc(name: str, *arguments: int) -> None:
    """Calls a function, if this system's C library has it."""
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)


@contextmanager
def running(setup: Setup) -> Iterator[list[Served]]:
    """Modems open on the calling thread, as PYNQ needs, and HTTP runs on another."""
    for settings in setup.modems:
        require_guards(settings)
    with ExitStack() as stack:
        listeners = [_listeners(settings, stack) for settings in setup.modems]
        water = _water(setup)
        fates = Fates(water) if water else None
        served = [_open(s, pair, fates, setup.scene, stack) for s, pair in zip(setup.modems, listeners)]
        apps = {each.listener.getsockname()[1]: each.app for each in served}
        if len(apps) < len(served):
            raise ModemError("Two modems have the same port. Give each its own.")

        async def dispatch(scope: Scope, receive: Receive, send: Send) -> None:
            await apps[scope["server"][1]](scope, receive, send)

        config = uvicorn.Config(
            dispatch,
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            timeout_keep_alive=60,
            timeout_graceful_shutdown=2,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=[[s.listener for s in served]], name="http", daemon=True)
        thread.start()
        try:
            yield served
        finally:
            for each in served:
                each.modem.packets.close()
                each.modem.events.close()
                each.modem.hooks.stop_sending()  # it closes the link, and no late request goes out with no key
            server.should_exit = True
            thread.join(5)


def require_guards(settings: ServerConfig) -> None:
    """Whoever can use a port can transmit, under the fleet's key too. So none is open to a network unguarded."""
    ports: list[tuple[str, object, str]] = [(settings.host, settings.token, "Give --token as well.")]
    if settings.udp is not None:
        fix = 'Name the hosts that may use the UDP port, such as udp_allow = ["192.168.2.1"].'
        ports.append((settings.udp_host, settings.udp_allow or settings.udp_client, fix))
    for tcp in settings.tcp_ports:
        fix = f'Name the hosts that may use the {tcp.protocol} port, such as {tcp.protocol}_allow = ["192.168.2.1"].'
        ports.append((tcp.host, tcp.allow, fix))
    for host, guard, fix in ports:
        if not guard and not is_loopback(host):
            raise ModemError(f"Anyone who can reach {host} could make the modem transmit. {fix}")


def _listeners(settings: ServerConfig, stack: ExitStack) -> tuple[socket.socket, dict[str, socket.socket]]:
    http = stack.enter_context(_listen(settings.host, settings.port))
    return http, {tcp.protocol: stack.enter_context(_listen(tcp.host, tcp.port)) for tcp in settings.tcp_ports}


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host.strip("[]"), port), family=family)
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", error)).split(" (while")[0]
        raise ModemError(f"Cannot listen on {host} port {port}: {cause}. Choose another port or host.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each answer's body waits 40 ms for an ACK
    return listener


def _water(setup: Setup) -> Water | None:
    if any(settings.backend in ("audio", "board") for settings in setup.modems):
        if setup.scene or setup.water:
            raise ModemError("A board or a sound card is in real water. Leave out the site, the range and the scene.")
        return None
    if {"self", "realtime"} & setup.water.keys():
        raise ModemError("Served water always keeps to the wall clock. Leave out realtime.")
    keys = known_keys(setup.water, ("site", "seed", "whole_packets", "trace", "speedup", *WATER_KEYS))
    if FLAG.read("whole_packets", keys.pop("whole_packets", False)):
        return PacketWater(realtime=True, **keys)
    if needy := keys.keys() & {"trace", "speedup"}:
        raise ModemError(f"{needy.pop()} needs water that carries whole packets. Add whole_packets = true to [water].")
    return Water(realtime=True, **keys)


def _open(
    settings: ServerConfig,
    listeners: tuple[socket.socket, dict[str, socket.socket]],
    fates: Fates | None,
    scene: bool,
    stack: ExitStack,
) -> Served:
    field_log, water = None, fates.water if fates else None
    if settings.log:
        lines_bytes = None if settings.log_mb is None else round(settings.log_mb * 1e6)
        field_log = FieldLog(settings.log, round(settings.log_samples_mb * 1e6), lines_bytes)
        stack.callback(field_log.close)
    options: dict[str, Any] = settings.modem | ({"backend": settings.backend} if water else {})
    modem = stack.enter_context(Modem.open(water or settings.backend, **options))
    link = stack.enter_context(closing(open_end(modem, **settings.link)))
    served_modem = stack.enter_context(closing(ServedModem(modem, settings.profiles, field_log)))
    served_modem.hooks.keep_no_missed()  # no route gives them
    traffic = stack.enter_context(closing(Traffic(served_modem, link, fates)))
    routes = [
        link_routes.router(link, Transfers(link, traffic.follow), settings.profiles),
        traffic_routes.router(served_modem, traffic),
    ]
    far_end = None
    if fates:
        fates.watch(modem, settings.profiles)
        if not scene:
            far_end = stack.enter_context(closing(Echo(fates.water, link, settings.profiles))).modem
            fates.watch(far_end, settings.profiles)
        routes.append(water_routes.router(served_modem, fates, far_end))

    def open_session(write: Write) -> Session:
        if settings.serial_mode in _HOST_PROTOCOLS:
            return _HOST_PROTOCOLS[settings.serial_mode](link, write)
        if settings.serial_mode == "kiss":
            return KissSession(traffic.link_for("KISS"), write, settings.serial_to)
        return TransparentSession(
            modem, write, settings.serial_to, settings.serial_packet_bytes, settings.serial_idle_s
        )

    if settings.serial:
        port = SerialPort(settings.serial, settings.baud, settings.rtscts, open_session)
        served_modem.parts["serial"] = stack.enter_context(closing(port)).status
    if settings.udp is not None:
        from ..ports.udp import UdpPort  # MAVLink's layouts take 7 MB

        udp = UdpPort(
            traffic.link_for("UDP"),
            settings.udp_host,
            settings.udp,
            settings.udp_client,
            settings.udp_to,
            settings.udp_mavlink,
            settings.udp_allow,
        )
        served_modem.parts["udp"] = stack.enter_context(closing(udp)).status
    for tcp in settings.tcp_ports:
        senders = Senders(f"{tcp.protocol}_allow", tcp.allow)
        tcp_port = TcpPort(listeners[1][tcp.protocol], senders, partial(_HOST_PROTOCOLS[tcp.protocol], link))
        served_modem.parts[tcp.protocol] = stack.enter_context(closing(tcp_port)).status
    return Served(served_modem, link, create_app(served_modem, settings.token, routes), *listeners, far_end)
