"""`fourstep run` beside the first release's: python benchmarks/release.py [demo] [florida].

The two take turns on fresh copies of one study, since a shared machine is slower for minutes at a time.
"""

import os
import shutil
import subprocess
import sys
from statistics import median

import pandas as pd
from harness import FOURSTEP, ROOT, WORK, measure

RELEASE = "e767bb7"
ROUNDS = {"demo": 3, "florida": 1}


def released():
    """Install the release from the repository's history."""
    home = WORK / RELEASE
    if not (home / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", home], check=True)
        package = f"git+{ROOT.as_uri()}@{RELEASE}"
        subprocess.run([home / "bin/pip", "install", "-q", "-c", ROOT / "constraints.txt", package], check=True)
        (home / "ready").touch()
    return [home / "bin/fourstep"]


def run(program, example, environment):
    """Return the summary, the seconds and the gigabytes."""
    shutil.rmtree(folder := WORK / "beside", ignore_errors=True)
    measure([*program, "init", example, folder])
    _, seconds, peak = measure([*program, "run", folder], env=os.environ | environment)
    return pd.read_parquet(folder / "results/summary.parquet"), seconds, peak


def compare(example):
    programs = {RELEASE: (released(), {}), "now": (FOURSTEP, {})}
    if example == "demo":
        programs["now, with no warm process"] = FOURSTEP, {"FOURSTEP_WARM": "0"}
    rounds = [
        {title: run(program, example, setting) for title, (program, setting) in programs.items()}
        for _ in range(ROUNDS[example])
    ]
    for title in programs:
        seconds, ratios = ([each[title][1] for each in rounds], [each[RELEASE][1] / each[title][1] for each in rounds])
        apart = (rounds[0][title][0]["value"] / rounds[0][RELEASE][0]["value"] - 1).abs().max()
        print(
            f"{example}, {title}: median {median(seconds):.0f} s, {median(ratios):.2f} times as fast "
            f"({min(ratios):.2f} to {max(ratios):.2f}); {rounds[0][title][2]:.1f} GB; figures differ by {apart:.1g}",
            flush=True,
        )


if __name__ == "__main__":
    for program in (released(), FOURSTEP):  # so that no timed run compiles the path search
        run(program, "demo", {})
    for example in sys.argv[1:] or ROUNDS:
        compare(example)
