"""The example notebook, in a real kernel."""

import os
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell

ROOT = Path(__file__).parents[1]
# A kernel has threads, so the solver's process cannot be forked from it.
WATCH = """import sys
started = []
sys.addaudithook(lambda event, details: started.append(details[1]) if event == "subprocess.Popen" else None)"""


def test_the_notebook_runs_and_shows_its_results(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    notebook = nbformat.read(ROOT / "examples" / "notebook.ipynb", as_version=4)
    notebook.cells = [new_code_cell(WATCH), *notebook.cells, new_code_cell("started")]
    NotebookClient(notebook, timeout=180, resources={"metadata": {"path": str(tmp_path)}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [output["data"] for output in outputs if "data" in output]
    assert not [output["text"] for output in outputs if "Warning" in output.get("text", "")]
    assert sum("image/png" in each for each in shown) == 4
    (pid,) = (each for each in shown if each["text/plain"].startswith("PID("))
    assert pid.keys() == {"text/plain", "text/html"}
    assert "Kc = " in pid["text/html"]
    assert any("Proved. Passed: yes" in each.get("text/html", "") for each in shown)
    assert "robsyn.support.isolation" in shown[-1]["text/plain"]
    assert "Load response" in (tmp_path / "out" / "loop.html").read_text(encoding="utf-8")
