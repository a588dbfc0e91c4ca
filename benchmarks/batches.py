"""Many scenarios, end to end: python benchmarks/batches.py [FLORIDA], where FLORIDA is a study that has been run.

Each run is made in three rounds, with new scenarios each time, since a shared machine is slower for minutes at a time.
`--one-more [ROUNDS]` only adds one scenario to 200, beside the first release. Those two studies are kept for next time.
"""

import argparse
import shutil
from pathlib import Path
from statistics import median

import yaml
from harness import FOURSTEP, RELEASE, WORK, measure, released

ROUNDS = range(3)


def run(folder, scenarios=None, program=FOURSTEP):
    if scenarios is not None:
        (folder / "config/scenarios.yaml").write_text(yaml.safe_dump(scenarios))
    return measure([*program, "run", folder])[1]


def fares(count):
    return {f"fare_{n}": {"set": {"transit_fare": f"transit_fare * {0.5 + n / 401}"}} for n in range(count)}


def demo_round():
    shutil.rmtree(demo := WORK / "demo", ignore_errors=True)
    measure([*FOURSTEP, "init", "demo", demo])
    sweep = {"sweep": {"latin_hypercube": {"f": [0.5, 1.5]}, "runs": 200}, "set": {"auto_cost": "auto_cost * f"}}
    return {
        "the demo": run(demo),
        "200 scenarios more, with all their files": run(demo, fares(200)),
        "a sweep of 200": run(demo, {"costs": sweep}),
    }


def one_more_round():
    """Return the seconds that each program takes to add a scenario to 200, in its own demo."""
    studies = {WORK / "many" / RELEASE: released(), WORK / "many/now": FOURSTEP}
    for folder, program in studies.items():
        for part in ("config", "resources"):
            shutil.rmtree(folder / part, ignore_errors=True)
        measure([*program, "init", "demo", folder])
        run(folder, fares(200), program)
        shutil.rmtree(folder / "results/.retired", ignore_errors=True)  # or the last round's scenario would come back
    return [run(folder, fares(201), program) for folder, program in studies.items()]


def compare_one_more(rounds):
    theirs, ours = zip(*(one_more_round() for _ in range(rounds)), strict=True)
    show(f"one more than 200, {RELEASE}", theirs)
    show("one more than 200, now", ours)
    ratios = [before / now for before, now in zip(theirs, ours, strict=True)]
    print(f"{median(ratios):.2f} times as fast ({min(ratios):.2f} to {max(ratios):.2f})", flush=True)


def florida_rounds(folder):
    run(folder, {})
    shutil.rmtree(folder / "results/.retired", ignore_errors=True)  # or an earlier run's scenarios would come back
    return [run(folder, fares(n + 1)) for n in ROUNDS]


def show(title, seconds):
    print(f"{title}: median {median(seconds):.1f} s, from {min(seconds):.1f} to {max(seconds):.1f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("florida", nargs="*", type=Path)
    parser.add_argument("--one-more", nargs="?", type=int, const=1, metavar="ROUNDS")
    args = parser.parse_args()
    compare_one_more(args.one_more or len(ROUNDS))
    if args.one_more:
        return
    rounds = [demo_round() for _ in ROUNDS]
    for title in rounds[0]:
        show(title, [found[title] for found in rounds])
    for folder in args.florida:
        show("one more Florida scenario", florida_rounds(folder.resolve()))


if __name__ == "__main__":
    main()
