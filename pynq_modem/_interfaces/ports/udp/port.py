"""The socket, and the thread that reads it."""

from __future__ import annotations

import contextlib
import ipaddress
import re
import select
import socket
import threading
from collections.abc import Sequence
from typing import Any

from ...._errors import ModemError
from ...._link import LinkEnd
from ..datagrams import MAX_DATAGRAM_BYTES, Datagrams
from ..senders import Network, Senders
from .gateway import Gateway


def parse_client(text: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:\[([0-9A-Fa-f:.]+)\]|([A-Za-z0-9._-]+)):(\d{1,5})", text.strip())
    if not found or not 0 < int(found[3]) < 65536 or (found[2] or "").isdecimal():
        raise ModemError(f'udp_client is {text[:80]!r}. Give a host and a port, such as "127.0.0.1:14550".')
    return found[1] or found[2], int(found[3])


class UdpPort:
    """What arrives goes to `client`, or else to whoever sent last. Until there is one, it goes to the inbox.

    Only the `allowed` may send. With none named, that is this computer, or beyond loopback the `client`.
    """

    def __init__(
        self,
        link: LinkEnd,
        host: str,
        port: int,
        client: str | None,
        to: int,
        reads_mavlink: bool,
        allowed: Sequence[Network] = (),
    ) -> None:
        self._to = to
        self._follows_sender = client is None
        self._from_host = 0
        self._datagrams = Datagrams(link, self._write)
        self.socket = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._bind(host, port)
            self._client = self._resolve(client) if client else None
            self._gateway = Gateway(link, self._datagrams, to) if reads_mavlink else None
        except ModemError:
            self.socket.close()
            raise
        if self._client:
            self._datagrams.open()
            client_ip = ipaddress.ip_address(self._client[0])
            if not allowed and not client_ip.is_loopback:
                allowed = [ipaddress.ip_network(client_ip)]
        self._senders = Senders("udp_allow", allowed)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="udp-port", daemon=True)
        self._thread.start()

    def status(self) -> dict[str, Any]:
        client = self._client and f"{self._client[0]}:{self._client[1]}"
        return {
            "port": self.socket.getsockname()[1],
            "client": client,
            **self._datagrams.status(),
            "from_host": self._from_host,  # the gateway splits some, copies some and replaces most
            **(self._gateway.status() if self._gateway else {}),
            "refused": self._senders.refused,
        }

    def close(self) -> None:
        self._stop.set()
        self._thread.join(2)
        self._datagrams.close()
        if self._gateway:
            self._gateway.close()
        self.socket.close()

    def _bind(self, host: str, port: int) -> None:
        try:
            self.socket.bind((host.strip("[]"), port))
        except (OSError, TypeError) as error:
            cause = getattr(error, "strerror", error)
            raise ModemError(
                f"Cannot listen on {host} UDP port {port}: {cause}. Choose another port or host."
            ) from None
        self.socket.setblocking(False)  # the modem's thread writes to it

    def _resolve(self, client: str) -> Any:
        try:
            address = socket.getaddrinfo(*parse_client(client), self.socket.family, socket.SOCK_DGRAM)[0][4]
        except (OSError, UnicodeError):
            raise ModemError(f"udp_client {client} has no address that udp_host can reach. Check both.") from None
        own = self.socket.getsockname()
        own_ip, client_ip = ipaddress.ip_address(own[0]), ipaddress.ip_address(address[0])
        if address[1] == own[1] and (client_ip == own_ip or (own_ip.is_unspecified and client_ip.is_loopback)):
            raise ModemError("udp_client is the modem's own port. Give the one that your program listens on.")
        if own_ip.is_loopback and not client_ip.is_loopback:
            raise ModemError(f"udp_client {client} cannot be reached from loopback. Give udp_host as well.")
        return address

    def _run(self) -> None:
        while not self._stop.is_set():
            if select.select([self.socket], [], [], 0.1)[0]:
                with contextlib.suppress(OSError):
                    self._take(*self.socket.recvfrom(MAX_DATAGRAM_BYTES + 1))

    def _take(self, datagram: bytes, sender: Any) -> None:
        if not self._senders.admits(sender[0]):
            return
        if self._follows_sender:
            self._client = sender
            self._datagrams.open()
        if self._gateway:
            self._gateway.send(datagram)
        else:
            self._datagrams.send(datagram, self._to)
        self._from_host += 1

    def _write(self, datagram: bytes, source: int) -> None:
        if self._gateway:
            self._gateway.hear(datagram, source)
        try:
            self.socket.sendto(datagram, self._client or ())
        except OSError as error:
            self._datagrams.losses.add(f"It could not be sent to the client: {error.strerror}.")
