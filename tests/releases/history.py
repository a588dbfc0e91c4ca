"""Earlier releases, taken from the repository's history, and the results that they store."""

import io
import os
import re
import subprocess
import sys
import tarfile
from pathlib import Path

import pandas as pd
from studies import ROOT

UV = (sys.executable, "-m", "uv", "--quiet")


def call(*command, **options):
    """Run a command that must succeed, and return the bytes that it printed."""
    result = subprocess.run(list(map(str, command)), capture_output=True, **options)
    assert result.returncode == 0, (result.stdout + result.stderr).decode()
    return result.stdout


def check_out(commit, folder):
    """Write a release's files to a new folder."""
    with tarfile.open(fileobj=io.BytesIO(call("git", "-C", ROOT, "archive", commit))) as archive:
        archive.extractall(folder, filter="data")


def python_for(source, environment):
    """Return a Python that has the libraries which the release in `source` pinned.

    That is ours while none of those pins has changed. Otherwise they are installed in the folder `environment`.
    """
    constraints = source / "constraints.txt"
    if set(constraints.read_text().splitlines()) <= set((ROOT / "constraints.txt").read_text().splitlines()):
        return sys.executable
    python = environment / "bin/python"
    call(*UV, "venv", "--python", sys.executable, environment)
    wanted = ("--requirements", source / "pyproject.toml", "pytest", "--constraints", constraints)
    call(*UV, "pip", "install", "--python", python, *wanted)
    return python


def store_results(commit, source, folder):
    """Have the release in `source` run the script `store_COMMIT.py`, which writes its results in a new folder."""
    folder.mkdir()
    python = python_for(source, folder.with_name("environment"))
    search_path = os.pathsep.join([str(source / "src"), str(source / "tests")])
    environment = os.environ | {"PYTHONPATH": search_path, "PYTHONDONTWRITEBYTECODE": ""}
    imported = call(python, "-c", "import fourstep; print(fourstep.__file__)", cwd=folder, env=environment)
    assert Path(imported.decode().strip()).is_relative_to(source)
    call(python, Path(__file__).with_name(f"store_{commit}.py"), cwd=folder, env=environment)


def result_names(folder):
    """Return the name of each Parquet file under a folder, as `open_results` knows it. Hidden folders are left out."""
    files = [file.relative_to(folder) for file in folder.rglob("*.parquet")]
    shown = [file for file in files if not any(part.startswith(".") for part in file.parts)]
    return sorted(file.with_suffix("").as_posix() for file in shown)


def renamed_to_km(table: pd.DataFrame):
    """Make the changelog's upgrade of a table from a study in km: `vehicle_miles` becomes `vehicle_km`, and so on."""
    in_miles = re.compile(r"(?<![a-z])miles$")
    table = table.rename(columns=lambda column: in_miles.sub("km", column))
    if "measure" in table:
        table["measure"] = table["measure"].str.replace(in_miles, "km", regex=True)
    return table
