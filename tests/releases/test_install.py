"""The package installs and runs the demo far from the checkout, in folders whose names have spaces."""

import os
import shutil
import subprocess
import sys
import tomllib

import pandas as pd
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from releases.history import UV
from studies import ROOT, Folder

pytestmark = pytest.mark.slow
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def run(*command, cwd, **environment):
    result = subprocess.run(
        list(map(str, command)), cwd=cwd, env=os.environ | environment, capture_output=True, encoding="utf-8"
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def oldest(dependency):
    """Return the requirement of exactly the lower bound. So a bound that cannot be installed fails, too."""
    requirement = Requirement(dependency)
    (bound,) = (clause.version for clause in requirement.specifier if clause.operator == ">=")
    return f"{requirement.name}=={bound}" + (f"; {requirement.marker}" if requirement.marker else "")


def assert_same_answers(study, finished):
    study.assert_same_summary(finished, rtol=1e-5)
    pd.testing.assert_frame_equal(study.result("guidelines"), finished.result("guidelines"), rtol=1e-4, atol=1e-6)
    assert "Benefit per household" in study.page()


@pytest.fixture
def clone(tmp_path):
    """The checkout's files as they stand, without what git ignores."""
    folder = tmp_path / "my clone"
    listed = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for file in (file for file in listed.split("\0") if (ROOT / file).is_file()):
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / file, folder / file)
    return folder


def test_make_run_works_in_a_clone(clone, finished):
    """To save time, only the modules that the run imports are compiled, and it is given our compiled loops."""
    for file in (ROOT / "src").rglob("__pycache__/*.nb[ic]"):
        target = clone / file.relative_to(ROOT)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, target)
    python = sys.executable.replace(" ", r"\ ")
    run("make", "run", f"PYTHON={python}", cwd=clone, PIP_COMPILE="false", PYTHONDONTWRITEBYTECODE="")
    assert_same_answers(Folder(clone), finished)


def test_a_wheel_from_git_gives_the_same_answers_with_the_oldest_versions_allowed(clone, tmp_path, finished):
    run("git", "init", cwd=clone)
    run("git", "add", ".", cwd=clone)
    run("git", "-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "--message=All", cwd=clone)
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", f"git+{clone.as_uri()}", cwd=tmp_path)
    shutil.rmtree(clone)
    (tmp_path / "oldest.in").write_text("\n".join(map(oldest, PROJECT["dependencies"])), "utf-8")
    # uv keeps the pins that its output already has where it can, so other packages' new releases change nothing.
    shutil.copy(ROOT / "constraints.txt", tmp_path / "oldest.txt")
    tools = tmp_path / "my env/bin"
    (wheel,) = tmp_path.glob("*.whl")
    run(*UV, "venv", "--python", sys.executable, tools.parent, cwd=tmp_path)
    python = ("--python", tools / "python")
    run(*UV, "pip", "compile", *python, "oldest.in", "--output-file", "oldest.txt", cwd=tmp_path)
    run(*UV, "pip", "install", *python, "--requirements", "oldest.txt", wheel.name, cwd=tmp_path)
    run(tools / "fourstep", "init", "demo", "my study", cwd=tmp_path)
    # uv compiles no module, so the run must be free to.
    printed = run(tools / "fourstep", "run", "my study", cwd=tmp_path, PYTHONDONTWRITEBYTECODE="")
    assert_same_answers(Folder(tmp_path / "my study"), finished)
    passed = finished.result("guidelines")["passed"].dropna().astype(bool)
    assert f"The base misses {(~passed).sum()} of {len(passed)} validation checks." in printed


def test_windows_needs_no_compiler(tmp_path):
    """Every package has a wheel at its pinned version, but for one that is pure Python."""
    options = ("--python-platform", "windows", "--only-binary", ":all:", "--no-binary", "connection-pool")
    shutil.copy(ROOT / "constraints.txt", tmp_path)
    command = ("pip", "compile", ROOT / "pyproject.toml", "--constraints", "constraints.txt", "-o", "windows.txt")
    run(*UV, *command, *options, "--python", sys.executable, "--no-annotate", "--no-header", cwd=tmp_path)

    def pins(file):
        lines = (tmp_path / file).read_text("utf-8").splitlines()
        return {(canonicalize_name(pin.name), pin.specifier) for pin in map(Requirement, lines)}

    assert pins("windows.txt") <= pins("constraints.txt")
    assert {"snakemake", "numba", "pyogrio"} <= {name for name, _ in pins("windows.txt")}
    run(sys.executable, "-m", "pip", "wheel", "--constraint", "constraints.txt", "connection-pool", cwd=tmp_path)
    assert [wheel.name.split("-", 2)[2] for wheel in tmp_path.glob("*.whl")] == ["py3-none-any.whl"]
