"""Progress in a real Jupyter kernel, with and without ipywidgets."""

import pytest

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")
pytest.importorskip("ipykernel")

# Whether a run lasts long enough for a bar must not depend on the machine's load.
SHORT = """
import tempfile
import fishermuller as fm
from fishermuller._util import progress

progress._DELAY_SECONDS = 600
model = fm.Model(N=1e6, U=1e-4, s=0.01)
fm.simulate(model, generations=10)
with tempfile.TemporaryDirectory() as folder:
    fm.sweep(model, folder, generations=10, replicates=2)
one = fm.Population(model)
for _ in range(100):
    one.advance(200)
"""
LONG = """
progress._DELAY_SECONDS = 0
with tempfile.TemporaryDirectory() as folder:
    fm.sweep(model, folder, generations=10, replicates=2)
"""
ASKED = "one.advance(200, progress=True)"
LIVE = "import ipywidgets\nprint(len(ipywidgets.widgets.widget._instances))"


def outputs(tmp_path, monkeypatch, *sources):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    # On a busy machine a cell's output may come late.
    patience = dict.fromkeys(["timeout", "startup_timeout", "iopub_timeout"], 300)
    nbclient.NotebookClient(notebook, **patience).execute()
    return [cell.outputs for cell in notebook.cells]


def printed(cell):
    """Text may come in any number of pieces."""
    return "".join(output.text for output in cell)


def test_without_ipywidgets_a_short_run_is_silent_and_a_bar_is_text(tmp_path, monkeypatch):
    hidden = "import sys\nsys.modules['ipywidgets'] = None"
    short, long, asked = outputs(tmp_path, monkeypatch, hidden + SHORT, LONG, ASKED)
    assert short == []
    for shown, rate in ((long, "row/s"), (asked, "gen/s")):
        text = printed(shown)
        assert rate in text
        assert "Warning" not in text


def test_with_ipywidgets_no_widget_is_made_until_due_and_none_is_left(tmp_path, monkeypatch):
    cells = outputs(tmp_path, monkeypatch, SHORT, LIVE, LONG, LIVE, ASKED, LIVE)
    short, long, asked = cells[::2]
    before, after, kept = (int(printed(cell)) for cell in cells[1::2])
    assert (short, before, after) == ([], 0, 0)
    for (shown,) in (long, asked):
        assert "application/vnd.jupyter.widget-view+json" in shown.data
    assert kept > 0
