"""Speech's docstrings, apart from the rest because they need its extra."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from pynq_modem import speech

docstrings = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "project/docstrings.py")))
PUBLIC = docstrings.exported(speech)


def test_nothing_public_lacks_a_docstring():
    assert "pynq_modem.speech.Player.take" in PUBLIC and docstrings.undocumented(PUBLIC) == []


@pytest.mark.parametrize("name", docstrings.with_examples(PUBLIC))
def test_examples_give_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("talk.wav", 0.3 * np.sin(0.2 * np.arange(1600)), 8000)
    speech.encode("talk.wav", "heard.wav")
    docstrings.run_examples(name, PUBLIC[name], speech=speech)
