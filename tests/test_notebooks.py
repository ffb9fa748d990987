"""The notebooks in examples/ run from top to bottom in Jupyter's own kernel."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "examples").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_shows_each_result_once(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells), "Clear the outputs before you commit a notebook"
    NotebookClient(notebook, timeout=None, resources={"metadata": {"path": tmp_path}}).execute()
    for cell in cells:
        shown = [kind for output in cell.outputs for kind in output.get("data", {})]
        assert shown.count("image/png") == cell.source.endswith(".plot()"), cell.source
        assert not cell.source.rpartition("\n")[2].isidentifier() or "text/html" in shown, cell.source
    assert len(list(tmp_path.glob("*.html"))) == 1
