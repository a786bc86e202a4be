"""Real servers on free loopback ports. Every wait is generous, since simulated time lags on a busy machine."""

import contextlib

import httpx
import pytest

from pynq_modem._interfaces.server.running import running
from pynq_modem._interfaces.server.settings import load_setup

PATIENCE_S = 90


@pytest.fixture
def serve(tmp_path):
    """Starts a server in this process from flags, or from a scene's text, and gives its modems."""
    with contextlib.ExitStack() as stack:

        def start(scene=None, **flags):
            path = None
            if scene:
                path = tmp_path / "scene.toml"
                path.write_text(scene)
            defaults = {"port": 0, "profile": "ffh-2000", "site": "open"}
            given = {key: value for key, value in (defaults | flags).items() if value is not None}
            served = stack.enter_context(running(load_setup(path, bool(scene), given, {})))
            return served if scene else served[0]

        yield start


@pytest.fixture
def pair(serve):
    """Two served modems 10 m apart, with addresses 1 and 2."""
    return serve("[[modem]]\nposition_m = 0\n[[modem]]\nposition_m = 10\n")


@pytest.fixture
def connect():
    with contextlib.ExitStack() as stack:
        yield lambda url, **options: stack.enter_context(
            httpx.Client(base_url=url, timeout=2 * PATIENCE_S, trust_env=False, **options)
        )


@pytest.fixture
def api(serve, connect):
    return connect(serve().url)
