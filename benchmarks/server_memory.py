"""The peak resident memory of `pynq-modem serve --backend board`. It exits with 1 past 200 MB, or if a packet is lost.

The server has a process to itself, and the fabric's model and the water run in this one, as they would be outside a
board's processor. For each profile a console opens, packets arrive, and the longest capture is downloaded meanwhile.
The DMA buffers are shared memory here, and are counted apart, since a board takes them from its contiguous pool.
"""

from __future__ import annotations

import argparse
import json
import math
import mmap
import multiprocessing
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle, send_handle
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.request import Request, urlopen

import numpy as np

from pynq_modem import Profile
from pynq_modem._fabric.memory import Buffer, whole_pages
from pynq_modem._front_ends.fabric.front_end import BLOCK

sys.path.insert(0, str(Path(__file__).with_name("arm")))

BUDGET_MB = 200
CAPTURE_S, REACH_S = 10, 4  # the longest capture, and how far back one can surely begin
PATIENCE_S = 600
SPEED_UP = 4  # of the fabric's clock over the wall's, at most. Decoding then lags the sound, as it does on a board.
CONSOLE_PATHS = ("status", "traffic", "constellation", "link", "link/inbox", "profiles")


class Remote:
    """The server's backend. Each call goes down a pipe to the `Fabric`."""

    name = "board"

    def __init__(self, pipe: Connection) -> None:
        self._pipe, self._lock = pipe, threading.RLock()

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return partial(self._call, method)

    def allocate(self, size: int) -> Buffer:
        with self._lock:
            return Buffer(self._call("allocate", size), mapped(recv_handle(self._pipe)))

    def sleep(self, timeout_s: float) -> None:
        due_s = time.monotonic() + timeout_s / SPEED_UP
        self._call("sleep")
        time.sleep(max(due_s - time.monotonic(), 0))

    def _call(self, *call: object) -> Any:
        with self._lock:
            self._pipe.send(call)
            return self._pipe.recv()


def mapped(file: int) -> np.ndarray:
    """Every page is resident from the start, so that their share of the peak is known."""
    memory = mmap.mmap(file, 0, flags=mmap.MAP_SHARED | mmap.MAP_POPULATE)
    os.close(file)
    return np.frombuffer(memory, np.uint8)


def run_server(fabric: Connection, urls: Connection, inbox: str) -> None:
    from pynq_modem._front_ends.fabric import on_board
    from pynq_modem._interfaces.server.running import serve
    from pynq_modem._interfaces.server.settings import load_setup

    on_board.open_board = lambda: Remote(fabric)
    setup = load_setup(None, False, {"backend": "board", "port": 0, "inbox": inbox}, {})
    serve(setup, lambda served: urls.send(served[0].url))


class Fabric:
    """The model, which hears what is in `blocks`, or else noise."""

    def __init__(self, pipe: Connection) -> None:
        from pynq_modem._fabric.backend import SimulatedBackend

        self._pipe, self._model, self._rng = pipe, SimulatedBackend(), np.random.default_rng(0)
        self.blocks: deque[np.ndarray] = deque()
        self.paused = threading.Lock()

    def run(self) -> None:
        while True:
            try:
                method, *arguments = self._pipe.recv()
            except EOFError:
                return
            if method == "allocate":
                self._allocate(*arguments)
            else:
                self._pipe.send(self._hear() if method == "sleep" else getattr(self._model, method)(*arguments))

    def _allocate(self, size: int) -> None:
        address, file = self._model.allocate(size).address, os.memfd_create("dma")
        os.ftruncate(file, whole_pages(size))
        self._pipe.send(address)
        send_handle(self._pipe, file, 0)
        self._model.memory.regions[address] = mapped(file)

    def _hear(self) -> None:
        with self.paused:
            self._model.exchange(self.blocks.popleft() if self.blocks else self._rng.integers(-30, 31, BLOCK, np.int16))


def ask(url: str, path: str, change: object = None) -> bytes:
    request = Request(f"{url}/{path}", json.dumps(change).encode(), method="PUT") if change else f"{url}/{path}"
    with urlopen(request, timeout=PATIENCE_S) as response:
        return response.read()


def watch(url: str, done: Callable[[dict], bool]) -> dict:
    """Asks what a console that has just opened asks, until the status is `done`."""
    after_s, deadline_s = 0.0, time.monotonic() + PATIENCE_S
    while not done(status := json.loads(ask(url, "status"))) and time.monotonic() < deadline_s:
        spectrum = f"spectrum?rows=200&max_hz={math.ceil(1.1 * status['band_hz'][1])}&after_s={after_s}"
        after_s = json.loads(ask(url, spectrum))["end_s"]
        for path in CONSOLE_PATHS:
            ask(url, path)
        time.sleep(0.25)
    return status


def receive(url: str, fabric: Fabric, profile: Profile, largest: bool, spoilt: bool) -> bool:
    """Whether each packet was delivered, or each that was `spoilt` was reported."""
    import tasks  # not at the top, where the server would import it too

    size = profile.max_payload_bytes if largest else tasks.usual_bytes(profile)
    count = math.ceil(tasks.LEAST_RUN_S / profile.airtime_s(size))
    with fabric.paused:
        samples, _ = (tasks.spoilt if spoilt else tasks.heard)(profile, size, count, tasks.CROSSINGS["harbour"])
    ask(url, "config", {"profile": profile.name})
    before, key = json.loads(ask(url, "status")), "failed" if spoilt and profile.name != "janus" else "received"
    end_s = before["time_s"] + samples.shape[1] / before["rate_hz"] - tasks.TAIL_S
    fabric.blocks.extend(tasks.blocks(samples))
    with ThreadPoolExecutor(1) as pool:
        console = pool.submit(watch, url, lambda status: status[key] >= before[key] + count and not fabric.blocks)
        # The capture is at its largest just when the last packet is decoded.
        while (now_s := json.loads(ask(url, "status"))["time_s"]) < end_s - CAPTURE_S:
            time.sleep(0.1)
        ask(url, f"capture?duration_s={CAPTURE_S}&start_s={max(end_s - CAPTURE_S, now_s - REACH_S, 0)}")
    return console.result()[key] >= before[key] + count


def take_peak_mb(pid: int) -> tuple[float, float]:
    """Since the last call and without the DMA buffers; and those."""
    fields = dict(line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    peak_mb, dma_mb = (int(fields[name].split()[0]) * 1024 / 1e6 for name in ("VmHWM", "RssShmem"))
    Path(f"/proc/{pid}/clear_refs").write_text("5")
    return round(peak_mb - dma_mb, 1), round(dma_mb, 1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profile", action="append", help="only this one; may be repeated")
    parser.add_argument("--largest", action="store_true", help="each profile's largest packet, not its usual ones")
    parser.add_argument("--spoilt", action="store_true", help="with wrong CRCs, so that the receiver tries everything")
    options = parser.parse_args()
    profiles = [Profile.load(name) for name in options.profile] if options.profile else Profile.built_in()
    (fabric_end, backend_end), (urls, servers_end) = multiprocessing.Pipe(), multiprocessing.Pipe()
    fabric, failed = Fabric(fabric_end), False
    with TemporaryDirectory() as inbox:
        server = multiprocessing.get_context("spawn").Process(target=run_server, args=[backend_end, servers_end, inbox])
        server.start()
        try:
            backend_end.close()
            servers_end.close()
            threading.Thread(target=fabric.run, daemon=True).start()
            url = urls.recv()
            print("{:10} {:6.1f} MB, and {:.1f} MB of DMA buffers".format("opened", *take_peak_mb(server.pid)))
            for profile in profiles:
                arrived = receive(url, fabric, profile, options.largest, options.spoilt)
                peak_mb, _ = take_peak_mb(server.pid)
                verdict = "LOST A PACKET" if not arrived else "OVER" if peak_mb > BUDGET_MB else "within"
                print(
                    f"{profile.name:10} {peak_mb:6.1f} MB  {verdict}",
                    flush=True,
                )
                failed |= peak_mb > BUDGET_MB or not arrived
        finally:
            server.terminate()
            server.join()
    return failed


if __name__ == "__main__":
    sys.exit(main())
