"""The near end of a link for `ping`, `sound` and `transfer`: simulated, on this board, or behind a URL."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, fields
from typing import Any

import click

from ..._errors import ModemError
from ..._link import Handling, LinkEnd, LinkSettings, Sounding, open_end
from ..._modem import Modem
from ..._modem.settings import KEYS
from ..._pictures import FIRST_LAYER_BYTES, STREAM_SUFFIX, is_picture
from ..._profiles import DEFAULT_PROFILE, Profile, settable_keys
from ..._settings import known_keys
from ..._water import Water
from .live import HARDWARE, hardware_keys, hardware_options, url_of
from .options import Command, Number, json_option, parse_settings, profile_options
from .water_options import SITE_HELP

Record = dict[str, Any]
_POLL_S = 1.0
_QUIET_S = 20.0
_LONGEST_STAY_S = 60.0


def end_options(command: Command) -> Command:
    """Adds `to` and `as_json`, and the arguments of `open_ends`."""
    options = [
        click.option(
            "--modem",
            envvar="PYNQ_MODEM_URL",
            metavar="URL|audio|board",
            help="The near modem.  [env: PYNQ_MODEM_URL; default: two simulated ones]",
        ),
        click.option("--token", envvar="PYNQ_MODEM_TOKEN", help="For a URL.  [env: PYNQ_MODEM_TOKEN]"),
        click.option("--to", type=Number(0, 254, whole=True), default=1, help="The far address.  [default: 1]"),
        profile_options,
        hardware_options,
        click.option("--site", help=f"Simulated: {SITE_HELP}  [default: harbour]"),
        click.option("--range-m", type=Number(0), help="Simulated: the distance.  [default: the site's]"),
        json_option,
    ]
    for option in reversed(options):
        command = option(command)
    return command


@contextmanager
def open_ends(
    to: int,
    modem: str | None,
    token: str | None,
    profile: str | None,
    settings: Sequence[str],
    site: str | None,
    range_m: float | None,
) -> Iterator[Ends]:
    if modem and (site or range_m is not None):
        raise ModemError("--site and --range-m describe simulated water. Drop them, or --modem and PYNQ_MODEM_URL.")
    if modem and modem.lower() not in HARDWARE:
        if profile or settings or hardware_keys():
            raise ModemError("A served modem keeps its own settings. Leave out --profile, --set and a device's flags.")
        yield Ends(open_end(Modem.open(url_of(modem), token=token)))
        return
    keys: Record = {key.replace("-", "_"): value for key, value in parse_settings(settings).items()}
    link_keys = {key.name: keys.pop(key.name) for key in fields(LinkSettings) if key.name in keys}
    if "profiles" in link_keys:
        link_keys["profiles"] = [name.strip() for name in link_keys["profiles"].split(",") if name.strip()]
    sound_speed_mps = keys.pop("sound_speed_mps", None)
    with ExitStack() as stack:

        def start(where: Water | str, position_m: float = 0.0, **own: int) -> LinkEnd:
            known_keys(keys, [*settable_keys(Profile.load(profile or DEFAULT_PROFILE)), *KEYS])
            options: Record = {
                "position_m": position_m,
                "sound_speed_mps": sound_speed_mps,
                **hardware_keys(),
                **keys,
                **own,
            }
            opened = stack.enter_context(Modem.open(where, profile=profile, **options))
            return stack.enter_context(closing(open_end(opened, **link_keys)))

        if modem:
            yield Ends(_keeping(start(modem)), stays=True)
            return
        water = Water(site or "harbour")
        range_m = water.settings["range_m"] if range_m is None else range_m
        inbox = link_keys.pop("inbox", None)  # the far end's, as only that one receives
        near = start(water)
        link_keys["inbox"] = inbox
        ends = Ends(near, start(water, range_m, address=to))
        click.echo(f"Simulated: {range_m:g} m of {water.settings['site']}.", err=True)
        yield ends


def _keeping(link: LinkEnd) -> LinkEnd:
    if link.status()["inbox_folder"] is None:
        raise ModemError(
            "This command would acknowledge messages and then lose them. Leave out inbox, or name a folder."
        )
    return link


@dataclass
class Ends:
    """The near link, and the far one if that is simulated too."""

    link: LinkEnd
    far: LinkEnd | None = None
    stays: bool = False  # after receiving, since no server will answer for it

    @property
    def delay_s(self) -> float:
        return self.link.status()["settings"]["delay_s"]

    def ping(self, to: int, timeout_s: float) -> Record | None:
        found = self.link.ping(to, timeout_s)
        return found.to_dict() if found else None

    def sound(self, to: int, band_hz: tuple[float, float] | None, timeout_s: float) -> Sounding | None:
        return self.link.sound(to, band_hz, timeout_s)

    def send_file(self, content: bytes, to: int, handling: Handling, show: Callable[[Record], None]) -> Record:
        """Shows its state now and then, and gives the last. Ctrl-C is an ordinary end for a progressive file."""
        transfer = self.link.send(content, to, handling)
        try:
            while not transfer.wait(_POLL_S) and not transfer.ended:
                show(transfer.to_dict())
        except KeyboardInterrupt:
            transfer.cancel()  # or a server would go on sending it
            if not handling.progressive:
                raise
        if handling.progressive and self.stays and transfer.state != "done":
            click.echo(f"Telling modem {to} that no more will come.", err=True)
            self.link.modem.sleep(_QUIET_S)
        return transfer.to_dict()

    def is_relayed(self, to: int) -> bool:
        return any(route["address"] == to for route in self.link.status()["routes"])

    def receive_file(self, keep: Callable[[bytes, Record], Record], timeout_s: float) -> Record | None:
        """The oldest file. It leaves the inbox only once it is written, and all else stays there."""
        link = self.far or self.link
        found = None
        for file in _files(link, timeout_s):
            if (content := link.read(file["id"])) is not None:
                found = keep(content, {key: value for key, value in file.items() if key != "payload_hex"})
                link.remove(file["id"])
                break
        if found and self.stays:
            self._stay_while_asked(found["source"])
        status = link.status()
        if status["inbox"] and status["inbox_folder"]:
            click.echo(f"Other messages and files wait in {status['inbox_folder']}: {status['inbox']}.", err=True)
        return found

    def _stay_while_asked(self, source: int) -> None:
        """In case the last acknowledgement is lost."""
        modem = self.link.modem
        latest_s = modem.time_s + _LONGEST_STAY_S
        while modem.time_s < latest_s and any(
            each["address"] == source and modem.time_s < each["heard_s"] + _QUIET_S
            for each in self.link.status()["neighbours"]
        ):
            modem.sleep(_POLL_S)


def _files(link: LinkEnd, timeout_s: float) -> Iterator[Record]:
    """Those in the inbox, as they arrive.

    A picture is taken as far as it came when the time is up, at Ctrl-C, or once its sender has long been silent.
    """
    after = 0
    left_s = timeout_s
    picture = None
    while True:
        try:
            listed = link.inbox(after, min(left_s, _POLL_S))
            coming = _picture_on_its_way(link)
        except KeyboardInterrupt:
            if picture is None:
                raise
            listed = []
            coming = picture
            left_s = 0
        if listed:
            after = listed[-1]["id"]
            yield from (record for record in listed if record["name"] is not None)
            continue
        left_s = max(left_s - _POLL_S, 0)
        if picture is not None and coming is None:
            link.stop_receiving(picture)
        picture = coming
        if not left_s:
            break
    if picture is not None:
        link.stop_receiving(picture)
    yield from (record for record in link.inbox(after) if record["name"] is not None)


def _picture_on_its_way(link: LinkEnd) -> int | None:
    for part in link.status()["receiving"]:
        start = link.read_part(part["id"]) if (part["name"] or "").endswith(STREAM_SUFFIX) else None
        if start and len(start) >= FIRST_LAYER_BYTES and is_picture(start):
            return part["id"]
    return None


def no_answer(to: int) -> str:
    return f"Modem {to} did not answer. Check its address, its profile and that it runs `pynq-modem serve`."
