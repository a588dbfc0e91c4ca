"""The notebook and the manual's page on Python run as they stand."""

import json
import re

import pytest
from studies import ROOT

from fourstep import __all__ as public
from fourstep.cli import main

NOTEBOOK = ROOT / "notebooks/mode_choice.ipynb"
CLAIMS = """
assert comparison.tests["df"].item() == 1 and comparison.tests["p_value"].item() < 0.05
assert ((nested_fit.summary()["value"] - truth).abs() < 3 * nested_fit.summary()["std_err"]).all()
assert (elasticities.loc["bus"] < 0).all()
assert elasticities.loc["rail"].diff().iloc[1] > 0 > elasticities.loc["car"].diff().iloc[1]
"""


def test_the_notebook_is_kept_without_outputs():
    cells = json.loads(NOTEBOOK.read_text("utf-8"))["cells"]
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


def test_every_public_name_is_in_the_manuals_list():
    listed = (ROOT / "docs/reference/python.md").read_text("utf-8").partition("## The public names")[2]
    assert set(re.findall(r"`(\w+)", listed)) >= set(public)


@pytest.mark.slow
def test_the_notebook_runs_and_finds_what_its_text_says(tmp_path, monkeypatch):
    import nbformat
    from jupyter_client import AsyncKernelManager
    from jupyter_client.kernelspec import KernelSpecManager
    from nbclient import NotebookClient

    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(NOTEBOOK, 4)
    nbformat.validate(notebook)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS))
    # With no folder of kernels to look in, the kernel is this interpreter's own.
    kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    NotebookClient(notebook, kernel, timeout=300, resources={"metadata": {"path": tmp_path}}).execute(cleanup_kc=True)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not [output for output in outputs if output.get("name") == "stderr"]
    assert any("Likelihood-ratio tests" in output.get("data", {}).get("text/html", "") for output in outputs)


@pytest.mark.slow
def test_the_manuals_python_runs(finished, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "commuters", "."]) == 0
    (tmp_path / "my-study").symlink_to(finished.path)
    names = {}
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs/reference/python.md").read_text("utf-8"), re.S):
        exec(code, names)
    assert names["loaded"]["links"]["volume"].sum() > 0 and names["ridden"]["routes"]["boardings"].sum() > 0
