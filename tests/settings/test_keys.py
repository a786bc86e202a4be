"""The one reader of declared keys."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from pynq_modem import ModemError
from pynq_modem._front_ends.sound_card.settings import SoundCardKeys
from pynq_modem._interfaces.server.rest.schemas import change_of
from pynq_modem._interfaces.server.settings import ServerConfig
from pynq_modem._keys import FLAG, PATH, declared, key, list_of, one_of, read_keys, real, whole
from pynq_modem._link.settings import LinkSettings
from pynq_modem._modem.opening import Options
from pynq_modem._modem.settings import ModemSettings
from pynq_modem._water.site import Site


@dataclass
class Pump:
    serial_number: int = 7
    speed_hz: float = key(50.0, real(1, 400), "How fast it turns")
    valves: tuple = key((), list_of(whole(0, 9), 3, "[1, 2]"), "Which are open")
    fluid: str = key("sea-water", one_of("sea-water", "oil", brine="sea-water"), "What it moves")
    primed: bool = key(False, FLAG, "Whether it is full")
    log: Path | None = key(None, PATH, "Its log")


@pytest.mark.parametrize(
    ("given", "read"),
    [
        ({"Speed-Hz": "1e2"}, {"speed_hz": 100.0}),
        ({"valves": "[1, 2]"}, {"valves": (1, 2)}),
        ({"valves": np.array([3.0])}, {"valves": (3,)}),
        ({"valves": None, "log": None}, {"valves": (), "log": None}),
        ({"fluid": "Brine", "primed": "yes"}, {"fluid": "sea-water", "primed": True}),
        ({"log": "~/pump"}, {"log": Path.home() / "pump"}),
    ],
)
def test_values_are_read_as_people_spell_them(given, read):
    assert read_keys(Pump, given) == read


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sped_hz": 1}, "Did you mean speed_hz"),
        ({"serial_number": 1}, "unknown key"),
        ({"speed_hz": 401}, "speed_hz is 401. Give a value from 1 to 400"),
        ({"speed_hz": None}, "speed_hz is None. Give a plain number"),
        ({"valves": 2}, r"valves must be a list of at most 3, such as \[1, 2\]"),
        ({"valves": range(4)}, "at most 3"),
        ({"valves": [1.5]}, "An item of valves is 1.5. Give a whole number"),
        ({"fluid": "oyl"}, "Did you mean oil"),
        ({"log": "a\0"}, "log is"),
    ],
)
def test_a_refusal_names_the_key_and_the_fix(given, message):
    with pytest.raises(ModemError, match=message):
        read_keys(Pump, given)


@pytest.mark.parametrize("settings", [LinkSettings, ModemSettings, Options, SoundCardKeys, Site, ServerConfig])
def test_each_plain_default_is_a_value_that_its_key_takes(settings):
    for name, each in declared(settings).items():
        if isinstance(each.default, int | float | str | tuple) and each.default != np.inf:
            assert each.read(name, each.default) == each.default


def test_rest_describes_the_keys_and_takes_none_that_names_a_file():
    body = change_of(Pump)
    described = body.model_json_schema() if hasattr(body, "model_json_schema") else body.schema()  # pydantic 2 or 1
    assert list(described["properties"]) == ["speed_hz", "valves", "fluid", "primed"]
    assert described["properties"]["speed_hz"]["description"] == "How fast it turns (1 to 400)"
    assert described["additionalProperties"] is False
