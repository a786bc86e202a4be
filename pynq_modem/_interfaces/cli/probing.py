"""The part of `pynq-modem sound` that measures a channel's whole response with a probe."""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import click

from ..._errors import ModemError
from ..._modem import Modem
from ..._probe import ChannelResponse, Probe
from ..._probe.matfile import require_channel_file
from ..._probe.probe import DURATION_S, PERIOD_S
from ..._profiles import DEFAULT_PROFILE, Profile, settable_keys
from ..._water import Water
from .figures import save_figure
from .live import open_modem
from .options import Command, Number
from .outputs import require_output, require_outputs
from .water_options import sort_settings


def probe_options(command: Command) -> Command:
    """Adds the fields of `Probing`."""
    file = click.Path(path_type=Path)
    options = [
        click.option("--response", type=file, metavar="FILE.mat", help="Probe: save the channel, for --site."),
        click.option("--plot", type=file, metavar="FILE", help="Probe: draw delay against time and Doppler."),
        click.option("--recording", metavar="FILE", help="Probe: measure it in this recording, and not live."),
        click.option("--far-modem", metavar="URL|board", help="Probe: the modem that records what --modem plays."),
        click.option("--write-probe", metavar="FILE.wav", help="Probe: only write it, for any player."),
        click.option("--play", is_flag=True, help="Probe: only play it on --modem, for any recorder."),
        click.option("--period-s", type=Number(), help=f"Probe: longer than the echoes.  [default: {PERIOD_S}]"),
        click.option("--duration-s", type=Number(), help=f"Probe: its length.  [default: {DURATION_S:g}]"),
    ]
    for option in reversed(options):
        command = option(command)
    return command


@dataclass
class Probing:
    """The flags that ask for a probe, and say where its results go."""

    response: Path | None
    plot: Path | None
    recording: str | None
    far_modem: str | None
    write_probe: str | None
    play: bool
    period_s: float | None
    duration_s: float | None

    @property
    def wanted(self) -> bool:
        return any(value is not None and value is not False for value in vars(self).values())

    def run(
        self,
        band_hz: tuple[float, float] | None,
        as_json: bool,
        modem: str | None,
        token: str | None,
        profile: str | None,
        settings: Sequence[str],
        site: str | None,
        range_m: float | None,
    ) -> None:
        base = Profile.load(profile or DEFAULT_PROFILE)
        keys = sort_settings(settings, settable_keys(base))
        self._check(modem, bool(site or range_m is not None or keys.water), keys.level_db is not None)
        period_s = PERIOD_S if self.period_s is None else self.period_s
        duration_s = DURATION_S if self.duration_s is None else self.duration_s
        probe = Probe(band_hz or Profile.load(base, **keys.profile).band_hz, period_s, duration_s)
        if self.write_probe:
            probe.save(self.write_probe)
            click.echo(f"Wrote {self.write_probe}. Give --recording the same band, period and duration.", err=True)
        elif self.recording:
            self._report(probe.measure(self.recording), as_json)
        else:
            with ExitStack() as stack:
                if modem:
                    ends = [stack.enter_context(open_modem(end, token)) for end in (modem, self.far_modem) if end]
                else:
                    water = Water(site or "harbour", **keys.water)
                    ends = [stack.enter_context(end) for end in Modem.pair(water, range_m=range_m)]
                    click.echo(f"Simulated: {ends[1].position_m:g} m of {water.settings['site']}.", err=True)
                if keys.level_db is not None:
                    stack.callback(ends[0].configure, level_db=ends[0].settings["level_db"])
                    ends[0].configure(level_db=keys.level_db)
                if self.play:
                    probe.play(ends[0]).wait()
                else:
                    self._report(probe.between(*ends), as_json)

    def _check(self, modem: str | None, simulated: bool, levelled: bool) -> None:
        """Refuse what would be ignored, and what could not be saved."""
        ways = [self.write_probe, self.recording, self.play, self.far_modem]
        if sum(map(bool, ways)) > 1:
            raise ModemError("Give only one of --write-probe, --recording, --play and --far-modem.")
        if (self.write_probe or self.play) and (self.response or self.plot):
            raise ModemError("Nothing is measured yet. Give --response and --plot later, with --recording.")
        if simulated and (modem or any(ways)):
            raise ModemError("--site, --range-m and the water's keys describe simulated water. Leave them out.")
        if levelled and (self.write_probe or self.recording):
            raise ModemError("level_db is a modem's, and no modem is used. Leave it out.")
        if (self.play or self.far_modem) and not modem:
            raise ModemError("No modem is named to play the probe. Give --modem.")
        if modem and not any(ways):
            raise ModemError("Nothing would record the probe. Give --far-modem, or --play with a recorder running.")
        if self.response:
            require_channel_file(self.response)
            require_output(self.response)
        if self.write_probe not in (None, "-"):
            require_output(str(self.write_probe))
        require_outputs(None, self.plot)

    def _report(self, response: ChannelResponse, as_json: bool) -> None:
        found = response.to_dict()
        low_hz, high_hz = found["band_hz"]
        text = (
            f"{low_hz / 1e3:.1f}-{high_hz / 1e3:.1f} kHz for {found['duration_s']:.1f} s: "
            f"gain {found['gain_db']:.0f} dB, delay spread {1e3 * found['delay_spread_s']:.2f} ms, "
            f"Doppler spread {found['doppler_spread_hz']:.1f} Hz, closing at {found['speed_mps']:+.2f} m/s."
        )
        click.echo(json.dumps(found) if as_json else text)
        if self.response:
            response.save(self.response)
            click.echo(f"Wrote {self.response}. Replay it with --site.", err=True)
        if self.plot:
            save_figure(self.plot, response.plot())
