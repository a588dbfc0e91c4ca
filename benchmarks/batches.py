"""Many scenarios, end to end: python benchmarks/batches.py [FLORIDA], where FLORIDA is a study that has been run.

Each run is made in three rounds, with new scenarios each time, since a shared machine is slower for minutes at a time.
"""

import shutil
import sys
from pathlib import Path

from harness import FOURSTEP, WORK, measure, print_times, write_yaml

ROUNDS = 3
SWEEP = {"sweep": {"latin_hypercube": {"f": [0.5, 1.5]}, "runs": 200}, "set": {"auto_cost": "auto_cost * f"}}


def run(study, scenarios=None):
    """Return the seconds of a run, with these scenarios if there are any."""
    if scenarios is not None:
        write_yaml(study / "config/scenarios.yaml", scenarios)
    return measure([*FOURSTEP, "run", study]).seconds


def fares(count):
    """Return so many scenarios, each with a fare of its own."""
    return {f"fare_{n}": {"set": {"transit_fare": f"transit_fare * {0.5 + n / 401}"}} for n in range(count)}


def demo_round():
    """Return the seconds of each of a series of runs in a new demo."""
    demo = WORK / "demo"
    shutil.rmtree(demo, ignore_errors=True)
    measure([*FOURSTEP, "init", "demo", demo])
    return {
        "the demo": run(demo),
        "200 scenarios more, with all their files": run(demo, fares(200)),
        "one more than 200": run(demo, fares(201)),
        "nothing to do": run(demo),
        "a sweep of 200": run(demo, {"costs": SWEEP}),
    }


def florida_rounds(study):
    """Return the seconds that each further scenario takes."""
    run(study, {})
    shutil.rmtree(study / "results/.retired", ignore_errors=True)  # or an earlier run's scenarios would come back
    return [run(study, fares(count)) for count in range(1, ROUNDS + 1)]


def main(florida=None):
    rounds = [demo_round() for _ in range(ROUNDS)]
    for title in rounds[0]:
        print_times(title, [seconds[title] for seconds in rounds])
    if florida is not None:
        print_times("one more Florida scenario", florida_rounds(Path(florida).resolve()))


if __name__ == "__main__":
    main(*sys.argv[1:])
