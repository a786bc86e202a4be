import runpy
from contextlib import closing
from pathlib import Path

import pytest

helpers = runpy.run_path(str(Path(__file__).with_name("sound_server.py")))


@pytest.fixture
def sound():
    with closing(helpers["SoundServer"]()) as server:
        yield server


@pytest.fixture
def wait_until():
    return helpers["wait_until"]
