"""The `pynq-modem` command. Each subcommand is a module here, imported only when it is run."""

from __future__ import annotations

import importlib
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from ..._errors import EXTRAS, ModemError, missing_extra

COMMANDS = {
    "link": "Send a message between two simulated modems.",
    "encode": "Turn a file into packets in a recording.",
    "decode": "Print the packets in a recording, a folder or a pipe.",
    "plot": "Draw a recording with its packets marked.",
    "profiles": "List the built-in waveforms.",
    "serve": "Run a modem with REST, a console and a serial line.",
    "send": "Send from a live modem.",
    "listen": "Print what a live modem receives.",
    "record": "Save what a live modem hears.",
    "transfer": "Send or receive a file, with retransmission.",
    "ping": "Measure the range to another modem.",
    "sound": "Measure a channel, to fit a profile to it or to replay it.",
    "reach": "Find each waveform's range and rate at a site.",
    "key": "Make a fleet key.",
    "ber": "Sweep error rates in simulated water.",
    "trial": "Play a field trial from its plan, and score the recording.",
    "report": "Join several modems' logs into a table and a plot.",
    "devices": "List the sound cards, with their rates.",
    "doctor": "Check an installation, from Python to the analogue cable.",
}


@contextmanager
def _stopping_as_for_ctrl_c() -> Iterator[None]:
    """`kill`, `timeout` and a dropped SSH session unwind too, which closes the modem and finishes a recording."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    on_main = threading.current_thread() is threading.main_thread()
    ours = [number for number in numbers if on_main and signal.getsignal(number) == signal.SIG_DFL]  # not under nohup

    def handle(how: Any) -> None:
        for number in ours:
            signal.signal(number, how)

    def stop(*_: object) -> None:
        handle(lambda *_: None)  # these often come twice, and the second would break off the unwinding
        raise KeyboardInterrupt

    handle(stop)
    try:
        yield
    finally:
        handle(signal.SIG_DFL)


class _Commands(click.Group):
    """Loads each subcommand when it is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return importlib.import_module(f".{cmd_name}", __name__).command if cmd_name in COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings(), _stopping_as_for_ctrl_c():
                warnings.showwarning = lambda message, *_, **__: click.echo(f"warning: {message}", err=True)
                return super().invoke(ctx)
        except BrokenPipeError:
            # The reader, such as `head`, has all that it wants.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(0)
        except KeyboardInterrupt:
            ctx.exit(130)
        except ModemError as error:
            cause = str(error)
        except OSError as error:
            cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        except ModuleNotFoundError as error:
            if (package := str(error.name).partition(".")[0]) not in EXTRAS:
                raise
            cause = str(missing_extra(package))
        click.echo(f"error: {cause}", err=True)
        ctx.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="pynq-modem")
def main() -> None:
    """An open underwater acoustic modem. Try: pynq-modem link "hello" """
    # A payload may hold characters that the terminal's encoding lacks.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # The matrices are small, and BLAS threads only get in each other's way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
