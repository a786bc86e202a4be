#!/bin/bash
# Installs the modem on a PYNQ 3.0.1 or 3.1 image, from a board's wheel or else from this checkout:
#   sudo ./install.sh [WHEEL]
#
# It goes into an environment of its own that can see the image's packages but never replaces one,
# because the web server needs newer libraries than the ones that Jupyter shares.
set -euo pipefail
source=$(realpath -m "${1:-$(dirname "$0")}")

# sudo and ssh drop the image's login settings. Its script reads BOARD, and keeps one that is given.
export BOARD=${BOARD:-}
boardname=${PYNQ_BOARDNAME_SCRIPT:-/etc/profile.d/boardname.sh}
[ ! -r "$boardname" ] || . "$boardname"
image=${PYNQ_VENV:-/usr/local/share/pynq-venv}
target=${PYNQ_MODEM_VENV:-/opt/pynq-modem}
commands=${PYNQ_MODEM_BIN:-/usr/local/bin}
notebooks=${PYNQ_JUPYTER_NOTEBOOKS:-/home/xilinx/jupyter_notebooks}

fail() { echo "install.sh: $*" >&2; exit 2; }
[ $# -le 1 ] || fail "give one wheel, not $#: $*"
if [ $# = 1 ]; then
    [[ $source == *.whl && -f $source ]] || fail "$1 is not a wheel. Give the .whl file from boards/<name>/build."
else
    [ -f "$source/setup.py" ] || fail "this is not a checkout. Give the .whl file from boards/<name>/build."
fi
[ -x "$image/bin/python3" ] || fail "$image is missing, so this is not a PYNQ image. Elsewhere, run: pip install ."
mkdir -p "$target" "$commands" 2>/dev/null && [ -w "$target" ] || fail "cannot write to $target. Run with sudo."

if ! "$image/bin/python3" -c 'import ctypes; ctypes.CDLL("libsndfile.so.1")' 2>/dev/null; then
    apt-get install -y libsndfile1 || { apt-get update && apt-get install -y libsndfile1; }
fi

# pip counts what the .pth file shows it as installed, and leaves alone whatever lies outside the new environment.
"$image/bin/python3" -m venv --system-site-packages --without-pip "$target"
site_packages() { "$1/bin/python3" -c 'import site; print(site.getsitepackages()[0])'; }
site_packages "$image" >"$(site_packages "$target")/pynq-image.pth"
install() { "$target/bin/python3" -m pip install --quiet --disable-pip-version-check --prefer-binary "$@"; }
install "pip>=24" # the image's 22.0.2 lets its old setuptools into the build

# NumPy and SciPy have no wheels for the board, and pynq's metadata needs the image's pydantic.
"$image/bin/python3" - >"$target/constraints.txt" <<'PYTHON'
from importlib.metadata import version

for name in ("numpy", "scipy", "pydantic"):
    print(f"{name}=={version(name)}")
print("fastapi<0.126")  # the last for pydantic 1
print("soundfile<0.14")  # the last for NumPy 1.21
print("sigmf<1.15")  # the newest that has been tried on the image's versions
PYTHON
# The image's pytest 6 would count as installed, but it leaves no command here, and anyio's plugin crashes on it.
install --constraint "$target/constraints.txt" "${source}[all]" "pytest>=7"
if [ $# = 1 ]; then
    install --force-reinstall --no-deps "$source" # pip would keep an earlier build of the same version
    package=$(site_packages "$target")/pynq_modem
    "$target/bin/python3" -I "$package/_kernels/recipe.py" ||
        echo "The kernels did not compile, so the modem will be several times slower. Install gcc, and run again." >&2
    suite=$package/_board/hw_tests
else
    suite=$source/hw_tests
fi
rm -rf "$target/hw_tests"
cp -r "$suite" "$target/hw_tests"
ln -sf "$target/bin/pynq-modem" "$commands/pynq-modem"

JUPYTER_PATH=$image/share/jupyter "$target/bin/python3" -m ipykernel install --prefix "$image" \
    --name pynq-modem --display-name "PYNQ modem" >/dev/null
if [ -e "$notebooks/pynq-modem" ]; then
    echo "Kept your notebooks in $notebooks/pynq-modem. Move that folder and run again for fresh ones."
else # -I, or the checkout would hide the installed package
    "$target/bin/python3" -I - "$notebooks" <<'PYTHON'
import json
import sys
from pathlib import Path

from pynq._cli.get_notebooks import main as get_notebooks

folder = Path(sys.argv[1])
sys.argv[1:] = ["pynq-modem", "--quiet", "--force", "--ignore-overlays", "--path", str(folder)]
get_notebooks()
for path in (folder / "pynq-modem").glob("*.ipynb"):
    notebook = json.loads(path.read_text(encoding="utf-8"))
    notebook["metadata"]["kernelspec"] = {"name": "pynq-modem", "display_name": "PYNQ modem", "language": "python"}
    path.write_text(json.dumps(notebook, indent=1), encoding="utf-8")
PYTHON
fi
echo "Installed in $target. Next: sudo pynq-modem doctor"
