"""Many scenarios, end to end: python benchmarks/batches.py [FLORIDA], where FLORIDA is a study that has been run."""

import shutil
import sys
from pathlib import Path

import yaml
from harness import FOURSTEP, WORK, measure


def run(folder, title, scenarios):
    (folder / "config/scenarios.yaml").write_text(yaml.safe_dump(scenarios))
    print(f"{title}: {measure([*FOURSTEP, 'run', folder])[1]:.0f} s", flush=True)


def fares(count):
    return {f"fare_{n}": {"set": {"transit_fare": f"transit_fare * {0.5 + n / 401}"}} for n in range(count)}


if __name__ == "__main__":
    shutil.rmtree(demo := WORK / "demo", ignore_errors=True)
    measure([*FOURSTEP, "init", "demo", demo])
    run(demo, "the demo", yaml.safe_load((demo / "config/scenarios.yaml").read_text()))
    run(demo, "200 scenarios more, with all their files", fares(200))
    run(demo, "one more", fares(201))
    sweep = {"sweep": {"latin_hypercube": {"f": [0.5, 1.5]}, "runs": 200}, "set": {"auto_cost": "auto_cost * f"}}
    run(demo, "a sweep of 200", {"costs": sweep})
    for folder in sys.argv[1:]:
        run(Path(folder).resolve(), "Florida's base, if it was out of date", {})
        run(Path(folder).resolve(), "one Florida scenario", fares(1))
