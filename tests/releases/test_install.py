"""An installed package runs the demo far from the checkout."""

import subprocess
import sys

import pandas as pd
import pytest
from studies import ROOT, Folder

pytestmark = pytest.mark.slow


def run(*command, cwd):
    result = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_the_demo(source, tmp_path, finished):
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT, cwd=tmp_path)
        package = next(tmp_path.glob("*.whl"))
    run(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    tools = tmp_path / "env/bin"
    run(tools / "pip", "install", "--constraint", ROOT / "constraints.txt", package, cwd=tmp_path)
    run(tools / "fourstep", "init", "demo", "study", cwd=tmp_path)
    run(tools / "fourstep", "run", "study", cwd=tmp_path)
    pd.testing.assert_frame_equal(Folder(tmp_path / "study").result("summary"), finished.result("summary"), rtol=1e-5)
    assert "Benefit per household" in Folder(tmp_path / "study").page()
