"""What goes into the package. Its metadata is in pyproject.toml.

As PYNQ's packages do, a build takes the overlay for the board that $BOARD names, if one has been built.
It compiles the kernels if there is a C compiler. In a checkout, `python setup.py build_ext --inplace` does only that.
With $PYNQ_MODEM_PORTABLE it compiles none, so that a wheel built on a PC suits a board. install.sh compiles them there.
"""

import os
import platform
import runpy
import shutil
import sys
from pathlib import Path

from setuptools import Extension, find_namespace_packages, setup
from setuptools.command.build_ext import build_ext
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


class BuildKernels(build_ext):
    """Plain libraries for ctypes, which need none of Python's headers and suit every version of it."""

    def get_ext_filename(self, fullname):
        return os.path.join(*fullname.split(".")) + ".so"

    def get_export_symbols(self, ext):
        return []


def kernels():
    recipe = runpy.run_path("pynq_modem/_kernels/recipe.py")
    return [
        Extension(
            f"pynq_modem._kernels.{name}",
            [source.as_posix()],
            depends=[header.as_posix() for header in recipe["headers"](source)],
            extra_compile_args=flags,
            libraries=["m"],
            optional=True,  # with no compiler, NumPy does the work
        )
        for source in recipe["sources"]()
        for name, flags in recipe["builds"](source, platform.machine()).items()
    ]


setup(
    packages=[*find_namespace_packages(include=["pynq_modem", "pynq_modem.*"]), *SHIPPED_FOLDERS],
    package_dir=SHIPPED_FOLDERS,
    package_data={"": ["*"]},
    exclude_package_data={"": ["*.so"]},  # those in a checkout may be for another machine
    ext_modules=[] if os.environ.get("PYNQ_MODEM_PORTABLE") else kernels(),
    cmdclass={"build_py": BuildWithOverlay, "build_ext": BuildKernels},
)
