"""The example notebook, in a real kernel."""

import os

import nbformat
from nbclient import NotebookClient

from tests.support import ROOT


def test_the_notebook_is_stored_bare_and_goes_from_a_scenario_to_a_comparison(tmp_path):
    notebook = nbformat.read(ROOT / "examples/own_gain.ipynb", 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in code)
    own = {name: str(tmp_path) for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR")} | {"PYTHONPATH": str(ROOT)}
    NotebookClient(notebook, timeout=200).execute(cwd=tmp_path, env=os.environ | own)
    result, figure, model, costs, gentle, table = (cell.outputs[-1].data for cell in code)
    assert "<strong>With 1 AV among 20 vehicles, speeds settled at 15.00 m/s" in result["text/html"]
    assert "fuel per km (mL/km)" in gentle["text/plain"]
    assert "image/png" in figure
    assert "(40, 40)" in model["text/html"]
    h2, other = eval(costs["text/plain"]).values()
    assert h2 < other
    assert "gentle" in table["text/html"]
