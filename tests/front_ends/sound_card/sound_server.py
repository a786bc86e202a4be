"""A private PulseAudio with no hardware, and modems that run on it in processes of their own.

Its device "tank" plays into a sink and records that sink, so all who use it hear each other and themselves. "near" and
"far" play into the two channels of the sink "sent" and record those of "heard", for a relay to join.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RATE_HZ = 96_000
_SINK = f"module-null-sink rate={RATE_HZ} format=float32le norewinds=1"
_MONO = "channels=1 channel_map=mono remix=no"
_MODULES = [
    f"{_SINK} sink_name=tank channels=1",
    *(f"{_SINK} sink_name={name} channels=2" for name in ("sent", "heard")),
    *(
        module
        for name, side in (("near", "front-left"), ("far", "front-right"))
        for module in (
            f"module-remap-sink sink_name={name} master=sent master_channel_map={side} {_MONO}",
            f"module-remap-source source_name={name}_in master=heard.monitor master_channel_map={side} {_MONO}",
        )
    ),
]
_DEVICES = {
    "tank": ("tank", "tank.monitor"),
    "near": ("near", "near_in"),
    "far": ("far", "far_in"),
    "relay": ("heard", "sent.monitor"),
}
COMMAND = [sys.executable, "-c", "from pynq_modem._interfaces.cli import main; main()"]


class SoundServer:
    def __init__(self):
        self._folder = tempfile.TemporaryDirectory()  # a socket's path must be short
        self.folder = Path(self._folder.name)
        self._socket = self.folder / "socket"
        homes = dict.fromkeys(("HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"), str(self.folder))
        self.env = {key: value for key, value in os.environ.items() if key != "XDG_STATE_HOME"} | homes
        self.env |= {"PULSE_SERVER": f"unix:{self._socket}", "PULSE_SINK": "tank", "PULSE_SOURCE": "tank.monitor"}
        (self.folder / ".asoundrc").write_text(
            "".join(
                f'pcm.{name} {{ type asym playback.pcm {{ type pulse device "{sink}" }} '
                f'capture.pcm {{ type pulse device "{source}" }} }}\n'
                for name, (sink, source) in _DEVICES.items()
            )
        )
        self._children, self._server = [], None
        self.start()

    def start(self):
        self._socket.unlink(missing_ok=True)
        modules = [*_MODULES, f"module-native-protocol-unix socket={self._socket} auth-anonymous=1"]
        words = ["pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no", *(f"--load={m}" for m in modules)]
        self._server = self.spawn(words, stderr=subprocess.DEVNULL)
        wait_until(self._socket.exists, "PulseAudio to start")

    def kill(self):
        self._server.kill()
        self._server.wait()

    def spawn(self, words, **how):
        self._children.append(subprocess.Popen(list(map(str, words)), env=self.env, text=True, **how))
        return self._children[-1]

    def run(self, *words, timeout_s=120):
        """One `pynq-modem` command."""
        words = [*COMMAND, *map(str, words)]
        return subprocess.run(words, env=self.env, text=True, capture_output=True, timeout=timeout_s, check=False)

    def let_play(self, duration_s):
        """Return once the tank has given so much more sound."""
        words = ["parec", "--device=tank.monitor", "--format=u8", "--channels=1", "--rate=8000", "--latency-msec=100"]
        with subprocess.Popen(words, env=self.env, stdout=subprocess.PIPE) as recorder:
            heard = recorder.stdout.read(8000 * duration_s)
            recorder.kill()
        assert len(heard) == 8000 * duration_s

    def serve(self, address, *words, **keys):
        """A `serve` process, with its `url`."""
        config = self.folder / f"{address}.toml"
        keys = {"backend": "audio", "port": 0, "address": address, **keys}
        config.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items()))
        process = self.spawn([*COMMAND, "serve", "--config", config, *words], stdout=subprocess.PIPE)
        process.banner = process.stdout.readline()
        assert process.banner, "serve did not start"
        process.url = process.banner.split()[0]
        return process

    def close(self):
        for child in reversed(self._children):
            child.send_signal(signal.SIGCONT)
            child.terminate()
            try:
                child.communicate(timeout=20)
            except subprocess.TimeoutExpired:
                child.kill()
                child.communicate()
        self._folder.cleanup()


def wait_until(condition, what, timeout_s=180):
    deadline = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return found
