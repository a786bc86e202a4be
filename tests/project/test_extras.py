"""What happens where an optional package is not installed."""

import re
import subprocess
import sys
from importlib.metadata import metadata
from pathlib import Path

import pytest

import pynq_modem
from pynq_modem._errors import EXTRAS


def run_without(module, code, folder):
    checkout = str(Path(__file__).parents[2])  # a copy that is installed beside it would give other advice
    program = f"import sys; sys.path.insert(0, {checkout!r}); sys.modules[{module!r}] = None; {code}"
    return subprocess.run([sys.executable, "-c", program], cwd=folder, capture_output=True, text=True, timeout=600)


@pytest.mark.parametrize(
    ("module", "words", "extra"),
    [("uvicorn", ["serve"], "serve"), ("sounddevice", ["devices"], "audio"), ("matplotlib", ["plot", "a.wav"], "plot")],
)
def test_a_command_says_how_to_install_its_extra(module, words, extra, tmp_path):
    result = run_without(module, f"from pynq_modem._interfaces.cli import main; main({words})", tmp_path)
    assert result.returncode == 2 and f"needs {module}. In the checkout" in result.stderr
    assert result.stderr.endswith(f' -m pip install -e ".[{extra}]"\n')


def test_advice_names_only_extras_that_exist_and_never_a_package_on_pypi():
    assert set(EXTRAS.values()) <= set(metadata("pynq-modem").get_all("Provides-Extra"))
    sources = Path(pynq_modem.__file__).parent.rglob("*.py")
    assert [path for path in sources if re.search(r"pynq.modem\[|pip install .?pynq", path.read_text("utf-8"))] == []


def test_a_waveform_is_checked_without_pytest(tmp_path):
    code = (
        f"sys.path.append({str(Path(__file__).parents[2] / 'examples/chirp-waveform')!r}); import chirp_waveform; "
        "from pynq_modem.testing import *; check_waveform(chirp_waveform.Chirp()); print('conforms')"
    )
    assert run_without("pytest", code, tmp_path).stdout == "conforms\n"
