"""Every notebook runs, draws something, and is stored clean."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
assert NOTEBOOKS
SLOW = ("05", "07", "09")  # the short tier runs the manual's examples of sweeps, slots and a new waveform


def code_of(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def in_its_tier(path):
    return pytest.param(path, id=path.stem, marks=[pytest.mark.full] * (path.stem[:2] in SLOW))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_clean_and_uses_public_names(path):
    code = code_of(nbformat.read(path, as_version=4))
    assert not any(cell.outputs for cell in code), "clear its outputs before committing"
    assert not [name for cell in code for name in re.findall(r"\._[a-z]\w*", cell.source)], "use public names only"


@pytest.mark.parametrize("path", [*map(in_its_tier, NOTEBOOKS)])
def test_notebook(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in code_of(notebook) for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    # An empty `receive` or a failed comparison would print these, and raise nothing.
    assert not [output.text for output in outputs if re.search(r"^None$|: False$", output.get("text", ""), re.M)]
    assert not list(tmp_path.iterdir()), "it must leave no files behind"
