import runpy
from contextlib import ExitStack
from pathlib import Path

import pytest

from pynq_modem import Link
from pynq_modem._interfaces.server.running import running
from pynq_modem._interfaces.server.settings import load_setup

ScriptedWater = runpy.run_path(str(Path(__file__).with_name("packet_water.py")))["ScriptedWater"]


@pytest.fixture
def packet_water():
    return ScriptedWater


@pytest.fixture
def pair():
    """Links 1 and 2 in water that carries whole packets."""

    def make(lost=lambda sent, receiver: False, *, range_m=50, profile="ffh-500", far=None, site="open", **keys):
        water = ScriptedWater(lost, site)
        modems = water.modem(1, profile=profile), water.modem(2, range_m, profile=profile, **far or {})
        return water, *(Link(modem, **keys) for modem in modems)

    return make


@pytest.fixture
def scene(tmp_path):
    """Served modems 1 and 2, 10 m apart, with lines of TOML for both and for each."""
    with ExitStack() as stack:

        def serve(both="", near="", far=""):
            path = tmp_path / "scene.toml"
            path.write_text(f"{both}[[modem]]\nposition_m = 0\n{near}[[modem]]\nposition_m = 10\n{far}")
            flags = {"port": 0, "profile": "qpsk-20k", "site": "open"}
            return stack.enter_context(running(load_setup(path, True, flags, {})))

        yield serve


@pytest.fixture(autouse=True)
def state_folder(tmp_path_factory, monkeypatch):
    """In place of the user's own."""
    monkeypatch.setenv("XDG_STATE_HOME", str(folder := tmp_path_factory.mktemp("state")))
    return folder
