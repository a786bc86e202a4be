"""What goes into the package. Its metadata is in pyproject.toml.

As PYNQ's packages do, a build takes the overlay for the board that $BOARD names, if one has been built.
"""

import os
import shutil
import sys
from pathlib import Path

from setuptools import find_namespace_packages, setup
from setuptools.command.build_py import build_py

# Any other $BOARD uses the folder of its own name, in lower case.
BOARD_FOLDERS = {"pynq-redpitaya-125-14": "red-pitaya", "pynq-redpitaya-125": "red-pitaya"}
OVERLAY_FILES = ("pynq_modem.bit", "pynq_modem.hwh")
SHIPPED_FOLDERS = {"pynq_modem._hdl": "overlay/rtl", "pynq_modem._notebooks": "notebooks"}


class BuildWithOverlay(build_py):
    def run(self):
        package = Path(self.build_lib, "pynq_modem")
        shutil.rmtree(package, ignore_errors=True)  # an earlier build may have been for another board
        super().run()
        board = os.environ.get("BOARD", "").lower()
        built = Path("boards", BOARD_FOLDERS.get(board, board), "build")
        if board and all((built / name).is_file() for name in OVERLAY_FILES):
            (package / "_overlay").mkdir(parents=True)
            for name in OVERLAY_FILES:
                shutil.copy(built / name, package / "_overlay")
        elif board:
            print(f"No overlay in {built}: build one with `make -C {built.parent}`.", file=sys.stderr)


setup(
    packages=[*find_namespace_packages(include=["pynq_modem", "pynq_modem.*"]), *SHIPPED_FOLDERS],
    package_dir=SHIPPED_FOLDERS,
    package_data={"": ["*"]},
    cmdclass={"build_py": BuildWithOverlay},
)
