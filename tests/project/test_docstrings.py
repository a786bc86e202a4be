"""Every public name has a docstring, and its examples give what they show."""

import runpy
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import pytest

import pynq_modem
from pynq_modem import testing, waveform
from pynq_modem._link import Delivery, Range, Sounding, Transfer
from pynq_modem._link.measuring.position import Position
from pynq_modem._probe.response import ChannelResponse
from pynq_modem.waveform import tools

docstrings = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("docstrings.py"))))
RETURNED = (ChannelResponse, Delivery, Position, Range, Sounding, Transfer)  # by public methods
PUBLIC = docstrings.public("returned", {each.__name__: each for each in RETURNED})
for module in (pynq_modem, testing, waveform, tools):
    PUBLIC |= docstrings.exported(module)


def test_nothing_public_lacks_a_docstring():
    assert {"pynq_modem.Profile.load", "pynq_modem.Modem.time_s", "pynq_modem.testing.peer"} <= PUBLIC.keys()
    assert docstrings.undocumented(PUBLIC) == []


def test_a_missing_docstring_is_noticed():
    @dataclass
    class Bare:
        __module__ = "pynq_modem"
        size = property(lambda self: 0)

    assert docstrings.undocumented(docstrings.public("x", {"Bare": Bare})) == ["x.Bare", "x.Bare.size"]


@pytest.mark.parametrize("name", docstrings.with_examples(PUBLIC))
def test_examples_give_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {key: getattr(module, key) for module in (waveform, tools) for key in module.__all__}
    docstrings.run_examples(name, PUBLIC[name], **names)
