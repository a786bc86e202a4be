"""A served scene in water that carries whole packets."""

import json
from urllib.request import urlopen

import numpy as np
import pytest

from pynq_modem import Link, Modem, ModemError
from pynq_modem._interfaces.server.running import running
from pynq_modem._interfaces.server.settings import load_setup

MODEMS = "[[modem]]\nposition_m = 0\n[[modem]]\nposition_m = 30\nclock_ppm = 900\n[[modem]]\nposition_m = 60\n"


def scene(tmp_path, water):
    (tmp_path / "scene.toml").write_text(f"[water]\n{water}\n{MODEMS}")
    return running(load_setup(tmp_path / "scene.toml", True, {"port": 0, "profile": "qpsk-20k", "site": "open"}, {}))


def test_a_scene_runs_ahead_of_the_wall_clock_on_a_trace_beside_it(tmp_path):
    up = np.ones((1, 3, 3), bool)
    up[0, 0, 2] = False
    np.save(tmp_path / "lake.npy", up)
    with scene(tmp_path, 'whole_packets = true\nspeedup = 1000\ntrace = "lake.npy"') as served:
        served[0].modem.modem.sleep(1000)
        with Modem.open(served[0].url) as near, Modem.open(served[1].url) as far:
            assert near.send("to all").wait() and near.status()["utc_source"] == "simulated"
            served[0].modem.modem.sleep(20)
            [fate] = json.load(urlopen(f"{served[0].url}/water/fates"))
            assert [each["reason"] for each in fate["receivers"]] == [None, "The trace had this link down."]
            assert len(json.load(urlopen(f"{served[0].url}/spectrum"))["rows_db"]) <= 1
            with Link(near) as link, Link(far) as far_link:
                assert link.send("hello", 2).wait() and far_link.receive(1000).payload == b"hello"
                assert link.ping(2).range_m == pytest.approx(30, abs=0.5)


def test_a_trace_alone_says_what_it_needs(tmp_path):
    with pytest.raises(ModemError, match="Add whole_packets = true"), scene(tmp_path, 'trace = "lake.npy"'):
        pass
