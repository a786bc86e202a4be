"""The one exception that users catch."""

import sys
from pathlib import Path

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
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable  # Windows takes no single quotes
    # Without -e, a copy would replace a checkout's install, and its source would then run with no kernels.
    editable = "-e " if (Path(__file__).parents[1] / "setup.py").exists() else ""
    command = f'{python} -m pip install {editable}".[{EXTRAS[module]}]"'
    return ModemError(f"{needed_by} needs {module}. In the checkout of pynq-modem, run: {command}")
