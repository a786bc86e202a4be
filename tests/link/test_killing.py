"""A sender, a relay and a receiver are killed at random moments. They share a process, so each kill takes all three."""

import os
import random
import signal
import time
import traceback
from collections import Counter

import pytest

from pynq_modem import Link

WAYS = {(1, 2), (2, 1), (2, 3), (3, 2)}


def payload(life, number):
    """Every fourth is a file of several packets."""
    return f"{life} {number} ".encode().ljust(3000 if number % 4 == 3 else 30, b".")


def live_until_killed(packet_water, folder, life):
    """One of the three may also restart alone, with no chance to close, so that the others see it come back."""
    rng = random.Random(life)
    water = packet_water(
        lambda sent, to: (sent.node.settings.address, to.settings.address) not in WAYS or rng.random() < 0.1
    )
    modems = {n: water.modem(n, 10 * n, profile="qpsk-20k") for n in (1, 2, 3)}
    links = {n: Link(modem, inbox=folder / str(n), max_range_m=30) for n, modem in modems.items()}
    with open(folder / "told", "ab", buffering=0) as told:
        under_way = {}
        for number in range(1000):
            while len(links[1].transfers()) > 12:
                water.sleep(1)
            if number % 4 == 3:
                under_way[number] = links[1].send(payload(life, number), 3, name="a")
            else:
                under_way[number] = links[1].send(payload(life, number), 3, keep=number % 4 == 1)
            told.write(f"queued {life} {number}\n".encode())
            water.sleep(rng.uniform(0, 5))
            for done in [each for each, transfer in under_way.items() if transfer.state == "done"]:
                told.write(f"done {life} {done}\n".encode())
                del under_way[done]
            if rng.random() < 0.3:
                links[victim := rng.choice([1, 2, 3])]._end._layers.store.database._connection.close()
                links[victim]._end._context.tasks.close()
                modems[victim].gate = None
                links[victim] = Link(modems[victim], inbox=folder / str(victim), max_range_m=30)


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("lives", [8, pytest.param(1000, marks=pytest.mark.full)])
def test_all_that_was_acknowledged_or_kept_arrives_once_and_nothing_twice(packet_water, tmp_path, lives, monkeypatch):
    monkeypatch.setattr("pynq_modem._link.delivery.inbox.MAX_HELD_MESSAGES", 100_000)
    rng, told = random.Random(0), tmp_path / "told"
    told.touch()
    water = packet_water()  # so that no life spends its time on imports
    near, far = (Link(water.modem(n, n, profile="qpsk-20k")) for n in (1, 3))
    assert near.send(payload(0, 3), 3, name="a").wait()
    for life in range(lives):
        lines = told.read_bytes().count(b"\n") + rng.randrange(1, 10)
        if not (child := os.fork()):
            try:
                live_until_killed(packet_water, tmp_path, life)
            except BaseException:
                traceback.print_exc()
            finally:
                os._exit(1)
        while told.read_bytes().count(b"\n") < lines:
            assert os.waitpid(child, os.WNOHANG) == (0, 0)
            time.sleep(0.002)
        time.sleep(rng.uniform(0, 0.01))
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)

    water = packet_water()
    near, far = (Link(water.modem(n, n, profile="qpsk-20k"), inbox=tmp_path / str(n)) for n in (1, 3))
    assert all(transfer.wait() for transfer in near.transfers())
    arrived = Counter(delivery.payload for delivery in iter(lambda: far.receive(0), None))
    records = [(word, int(life), int(number)) for word, life, number in map(str.split, told.read_text().splitlines())]
    promised = {payload(life, number) for word, life, number in records if word == "done" or number % 2}
    assert set(arrived.values()) == {1} and promised <= set(arrived)
    assert sum(word == "done" for word, _, _ in records) >= lives // 4
