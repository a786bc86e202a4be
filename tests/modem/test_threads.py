"""Callbacks and the lock, a slow processor, and status from another thread."""

import threading
from unittest import mock

from pynq_modem import Modem, Water
from pynq_modem._modem import hooks_of
from pynq_modem._receiver.tracker import Tracker


def test_no_callback_runs_under_the_modems_lock(pair):
    sender, receiver = pair(profile="qpsk-20k")
    free = []

    def try_the_locks(*_):
        def attempt():
            for lock in (sender._device.front_end.lock, receiver._device.front_end.lock):
                free.append(lock.acquire(blocking=False))
                if free[-1]:
                    lock.release()

        (other := threading.Thread(target=attempt)).start()
        other.join()

    for modem in (sender, receiver):
        hooks_of(modem).subscribe(try_the_locks)
        hooks_of(modem).call_at(0.3, try_the_locks)
    sender.configure(address=2)
    sender.send("x")
    assert receiver.receive(timeout_s=1) and len(free) == 2 * 7 and all(free)


def test_a_slow_processor_delivers_late_and_keeps_the_packets_own_time():
    def heard(cpu_slowdown):
        sender, receiver = Modem.pair(Water("cable"), profile="qpsk-20k", cpu_slowdown=cpu_slowdown, budget_s=20)
        with sender, receiver:
            sender.send(bytes(200), start_s=0.1)
            return receiver.receive(timeout_s=30).time_s, receiver.time_s

    (start_s, soon_s), (slow_start_s, late_s) = heard(0), heard(100)
    assert slow_start_s == start_s and late_s > soon_s + 0.05


def test_status_survives_a_change_of_profile_while_it_is_read():
    """It takes no lock, so another thread may switch the waveform at any point."""
    with Modem.open(Water("open")) as modem:
        switches = ["trident"]

        def switching(tracker, now_s):
            if switches:
                modem.configure(switches.pop())
            return False

        with mock.patch.object(Tracker, "in_packet", switching):
            assert modem.status()["busy"] is False
        assert not switches
