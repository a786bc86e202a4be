import json
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "benchmarks" / "serve_load.py"


def load(seconds):
    output = subprocess.check_output([sys.executable, SCRIPT, "--json", "--seconds", str(seconds)])
    found = json.loads(output)
    assert set(found["statuses"]) <= {"200", "429"} and found["sent"] >= 20
    assert (found["lost"], found["doubled"]) == (0, 0)
    return found


@pytest.mark.full
def test_twenty_clients_lose_and_double_nothing():
    load(4)


@pytest.mark.full
def test_memory_is_flat_over_two_minutes_of_twenty_clients():
    # The samples kept for packets in the air come and go by 30 MB. A leak would lift the floor.
    _, second, _, last = load(120)["least_memory_mb_by_quarter"]
    assert last < 1.1 * second
