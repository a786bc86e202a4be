"""The one exception that users catch."""

import shlex
import sys

# By the name that is imported.
EXTRAS = {
    "PIL": "pictures",
    "cryptography": "key",
    "distributed": "cluster",
    "fastapi": "serve",
    "fastapi_offline": "serve",
    "h5py": "channels",
    "matplotlib": "plot",
    "pycodec2": "speech",
    "pydantic": "serve",
    "pymavlink": "serve",
    "serial": "serve",
    "sounddevice": "audio",
    "starlette": "serve",
    "uvicorn": "serve",
    "uwa_channels": "channels",
}


class ModemError(Exception):
    """Something that the user can put right. The text names the cause and the fix."""


def missing_extra(module: str, needed_by: str = "This") -> ModemError:
    """The project is not on PyPI, so pip is given its folder. On a board, a bare `pip` would be Jupyter's."""
    command = f'{shlex.quote(sys.executable)} -m pip install ".[{EXTRAS[module]}]"'
    return ModemError(f"{needed_by} needs {module}. In the checkout of pynq-modem, run: {command}")
