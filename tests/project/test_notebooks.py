"""Every notebook runs, draws something, and is stored clean."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
assert NOTEBOOKS


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in code), "clear its outputs before committing"
    assert not [name for cell in code for name in re.findall(r"\._[a-z]\w*", cell.source)], "use public names only"

    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in code for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    # An empty `receive` or a failed comparison would print these, and raise nothing.
    assert not [output.text for output in outputs if re.search(r"^None$|: False$", output.get("text", ""), re.M)]
    assert not list(tmp_path.iterdir()), "it must leave no files behind"
