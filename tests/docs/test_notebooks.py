"""Each notebook runs from top to bottom, and shows what its text announces."""

import nbformat
import pytest
from nbclient import NotebookClient

from tests.support.helpers import ROOT

# The number of figures, and then texts that the output holds.
EXPECTED = {
    "1-the-quantum-paper": (
        4,
        "as read out: True",
        "'product'} is off by",
        "tenfold smaller: True",
        "solver error",
        "'dice'} fails",
        "'frozen'} fails",
    ),
    "2-your-own-model": (3, "R0 = beta/gamma = 6"),
    "3-your-own-ansatz": (3, "noisy cz, extrapolated", "nothing was submitted"),
}


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run_and_show_each_figure_once(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = NotebookClient(nbformat.read(path, 4), timeout=200).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    figures, *texts = EXPECTED[path.stem]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == figures
    printed = "".join(output.get("text", "") + str(output.get("data", "")) for output in outputs)
    assert [text for text in texts if text not in printed] == []
