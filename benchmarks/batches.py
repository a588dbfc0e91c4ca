"""Many scenarios, end to end: python benchmarks/batches.py [FLORIDA], where FLORIDA is a study that has been run.

Each run is made in three rounds, with new scenarios each time, since a shared machine is slower for minutes at a time.
"""

import shutil
import sys
from pathlib import Path
from statistics import median

import yaml
from harness import FOURSTEP, WORK, measure

ROUNDS = range(3)


def run(folder, scenarios=None):
    if scenarios is not None:
        (folder / "config/scenarios.yaml").write_text(yaml.safe_dump(scenarios))
    return measure([*FOURSTEP, "run", folder])[1]


def fares(count):
    return {f"fare_{n}": {"set": {"transit_fare": f"transit_fare * {0.5 + n / 401}"}} for n in range(count)}


def demo_round():
    shutil.rmtree(demo := WORK / "demo", ignore_errors=True)
    measure([*FOURSTEP, "init", "demo", demo])
    sweep = {"sweep": {"latin_hypercube": {"f": [0.5, 1.5]}, "runs": 200}, "set": {"auto_cost": "auto_cost * f"}}
    return {
        "the demo": run(demo),
        "200 scenarios more, with all their files": run(demo, fares(200)),
        "one more": run(demo, fares(201)),
        "a sweep of 200": run(demo, {"costs": sweep}),
    }


def florida_rounds(folder):
    run(folder, {})
    shutil.rmtree(folder / "results/.retired", ignore_errors=True)  # or an earlier run's scenarios would come back
    return [run(folder, fares(n + 1)) for n in ROUNDS]


def show(title, seconds):
    print(f"{title}: median {median(seconds):.0f} s, from {min(seconds):.0f} to {max(seconds):.0f}", flush=True)


if __name__ == "__main__":
    rounds = [demo_round() for _ in ROUNDS]
    for title in rounds[0]:
        show(title, [found[title] for found in rounds])
    for folder in sys.argv[1:]:
        show("one more Florida scenario", florida_rounds(Path(folder).resolve()))
