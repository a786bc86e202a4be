"""Who may use a port that has no token."""

from __future__ import annotations

import ipaddress
import logging
from collections.abc import Sequence

from ..._errors import ModemError

Network = ipaddress.IPv4Network | ipaddress.IPv6Network

log = logging.getLogger(__name__)


def parse_networks(key: str, given: object) -> tuple[Network, ...]:
    """From a list of IP addresses and networks, or from text with commas or spaces between them."""
    words = given if isinstance(given, list | tuple) else str(given).replace(",", " ").split()
    return tuple(_network(key, str(word).strip()) for word in words)


def _network(key: str, word: str) -> Network:
    fix = 'Give the IP addresses or networks of the hosts, such as ["192.168.2.1", "10.0.0.0/24"].'
    try:
        network = ipaddress.ip_network(word.strip("[]"))
    except ValueError:
        raise ModemError(f"{key} has {word[:60]!r}. {fix}") from None
    if network.num_addresses == 1 and network.network_address.is_unspecified:
        raise ModemError(f"{key} has {word!r}, which no host sends from. {fix}")
    return network


class Senders:
    """Admits the hosts that the user named under `key`. With none named, it admits this computer alone."""

    def __init__(self, key: str, networks: Sequence[Network] = ()) -> None:
        self._key = key
        self._networks = networks
        self.refused = 0

    def admits(self, host: str) -> bool:
        address = ipaddress.ip_address(host)
        address = getattr(address, "ipv4_mapped", None) or address  # as a socket on "::" reports IPv4
        if any(address in network for network in self._networks) if self._networks else address.is_loopback:
            return True
        if not self.refused:
            log.warning("%s was refused, as %s does not name it. /status counts any more.", address, self._key)
        self.refused += 1
        return False
