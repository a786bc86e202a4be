"""Twenty clients switch, send and poll against a real server with two simulated modems.

python benchmarks/serve_load.py [--seconds 60] [--json]
"""

import argparse
import http.client
import json
import multiprocessing
import random
import tempfile
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

CLIENTS = 20
PROFILES = ["ffh-500", "ffh-1000", "ffh-2000", "bfsk-67"]
SCENE = 'site = "harbour"\nport = 0\n[[modem]]\nposition_m = 0\n[[modem]]\nposition_m = 50\n'
PATIENCE_S = 300


def run_server(pipe):
    from pynq_modem._interfaces.server.running import serve
    from pynq_modem._interfaces.server.settings import load_setup

    async def empty():
        return None

    def announce(served):
        served[0].app._app.add_api_route("/empty", empty)
        pipe.send([each.listener.getsockname()[1] for each in served])

    with tempfile.TemporaryDirectory() as folder:
        (scene := Path(folder, "scene.toml")).write_text(SCENE)
        serve(load_setup(scene, True, {}, {}), announce)


class Client:
    def __init__(self, ports):
        self.ends = [http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S) for port in ports]
        self.times_s, self.statuses, self.sent, self.heard = defaultdict(list), Counter(), [], []

    def ask(self, end, method, path, body=None, timed=None):
        began = time.perf_counter()
        self.ends[end].request(method, path, body and json.dumps(body).encode())
        response = self.ends[end].getresponse()
        content = response.read()
        self.times_s[timed].append(time.perf_counter() - began)
        self.statuses[response.status] += 1
        return json.loads(content) if response.status == 200 else None

    def poll(self, wait_s=0):
        packets = self.ask(1, "GET", f"/packets?after={len(self.heard)}&wait_s={wait_s}")
        self.heard += [packet["text"] for packet in packets]

    def work(self, number, deadline):
        """One packet of its own is always on its way, so the transmitter never rests."""
        rng = random.Random(number)
        while time.monotonic() < deadline:
            self.ask(0, "GET", "/empty", timed="empty route")
            time.sleep(rng.uniform(0, 0.2))
            profile = rng.choices(PROFILES, weights=[3, 3, 3, 1])[0]
            self.ask(rng.randrange(2), "PUT", "/config", {"profile": profile}, timed="switch")
            time.sleep(rng.uniform(0, 0.2))
            self.ask(1, "GET", "/status", timed="status")
            if not self.sent or self.sent[-1] in self.heard:
                text = f"{number}.{len(self.sent)}"
                self.sent += [text] if self.ask(0, "POST", "/packets", {"text": text}) else []
            self.poll(rng.uniform(0, 0.2))


def status_during_decodes(client, count):
    """From the end of a long coherent packet until the receiver has it, which is all software."""
    for end in (0, 1):
        client.ask(end, "PUT", "/config", {"profile": "qpsk-20k"})
    for _ in range(count):
        before = client.ask(1, "GET", "/status")
        sent = client.ask(0, "POST", "/packets", {"payload_hex": random.randbytes(4096).hex()})
        client.ask(0, "GET", f"/transmissions/{sent['id']}?wait_s={PATIENCE_S}")
        deadline = time.monotonic() + 30
        while time.monotonic() < deadline:
            if client.ask(1, "GET", "/status", timed="status during a decode")["received"] > before["received"]:
                break
            time.sleep(0.005)


def measure(ports, server, seconds):
    clients, memory_mb = [Client(ports) for _ in range(CLIENTS)], []
    deadline = time.monotonic() + seconds
    with ThreadPoolExecutor(CLIENTS) as pool:
        working = [pool.submit(client.work, number, deadline) for number, client in enumerate(clients)]
        while time.monotonic() < deadline:
            time.sleep(0.25)
            memory_mb.append(server.memory_info().rss / 1e6)
    for future in working:
        future.result()

    sent, last = [text for client in clients for text in client.sent], Client(ports)
    last.ask(0, "GET", f"/transmissions/{len(sent)}?wait_s={PATIENCE_S}")
    settled_s = last.ask(1, "GET", "/status")["time_s"] + 20  # past the decoding budget
    while len(last.heard) < len(sent) and last.ask(1, "GET", "/status")["time_s"] < settled_s:
        last.poll(1)
    for client in clients:
        client.ends[1].close()  # it may have been idle for too long
        client.poll()
    status_during_decodes(last, max(round(seconds / 12), 1))

    times_s = defaultdict(list)
    for client in [*clients, last]:
        for name in client.times_s.keys() - {None}:
            times_s[name] += client.times_s[name]
    return {
        "statuses": sum((client.statuses for client in [*clients, last]), Counter()),
        "sent": len(sent),
        "lost": max(len(set(sent) - set(client.heard)) for client in clients),
        "doubled": max(len(client.heard) - len(set(client.heard)) for client in clients),
        "memory_mb_by_quarter": [round(float(np.median(part)), 1) for part in np.array_split(memory_mb, 4)],
        "least_memory_mb_by_quarter": [round(float(part.min()), 1) for part in np.array_split(memory_mb, 4)],
        **{
            f"{name}: count, median ms, 99% ms": [len(times), *np.round(1e3 * np.percentile(times, [50, 99]), 1)]
            for name, times in sorted(times_s.items())
        },
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    ours, theirs = multiprocessing.Pipe()
    server = multiprocessing.Process(target=run_server, args=[theirs])
    server.start()
    theirs.close()
    try:
        found = measure(ours.recv(), psutil.Process(server.pid), options.seconds)
    finally:
        server.terminate()
        server.join()
    print(json.dumps(found) if options.json else "\n".join(f"{k:52}{json.dumps(v)}" for k, v in found.items()))


if __name__ == "__main__":
    main()
