"""Whole runs beside an earlier commit: python benchmarks/release.py [demo] [roanoke] [florida] [--against COMMIT].

Both programs run the same study, which the earlier one writes. They take turns on fresh copies, since a shared machine
is slower for minutes at a time. Each example's times are followed by the largest differences in its totals.
"""

import argparse
import shutil
from statistics import median

from harness import DATA, FOURSTEP, LAST_RELEASE, WORK, gigabytes_in, measure, print_times, read_result, release_python

ROUNDS = {"demo": 3, "roanoke": 3, "florida": 1}
INIT_FLAGS = {"roanoke": ["--data", DATA / "roanoke"]}


def run_in_turns(example, earlier, rounds):
    """Return each program's measurements. Its last run stays in a folder of its name, in .bench/beside/."""
    shutil.rmtree(WORK / "beside", ignore_errors=True)
    template = WORK / "beside/template"
    measure([*earlier, "init", example, template, *INIT_FLAGS.get(example, [])])
    programs = {"earlier": earlier, "now": FOURSTEP}
    runs = {name: [] for name in programs}
    for _ in range(rounds):
        for name, program in programs.items():
            study = WORK / "beside" / name
            shutil.rmtree(study, ignore_errors=True)
            shutil.copytree(template, study)
            runs[name].append(measure([*program, "run", study]))
    return runs


def print_costs(example, runs):
    for name, measurements in runs.items():
        print_times(f"{example}, {name}", [run.seconds for run in measurements])
        memory = max(run.gigabytes for run in measurements)
        print(f"  {memory:.1f} GB of memory, {gigabytes_in(WORK / 'beside' / name / 'results'):.2f} GB of disk")
    ratios = [now.seconds / earlier.seconds for earlier, now in zip(runs["earlier"], runs["now"], strict=True)]
    print(f"{example} takes {median(ratios):.2f} of the earlier time ({min(ratios):.2f} to {max(ratios):.2f})")


def print_differences():
    """Print the largest relative difference of each regional total, over the scenarios."""

    def totals(name):
        summary = read_result(WORK / "beside" / name, "summary")
        regional = summary.query("purpose.isna() and mode.isna() and segment.isna()")
        return regional.set_index(["measure", "scenario"])["value"]

    differences = (totals("now") / totals("earlier") - 1).abs().groupby("measure").max()
    print(differences.dropna().to_string(float_format="{:.1e}".format), end="\n\n", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", nargs="*", default=list(ROUNDS))
    parser.add_argument("--against", default=LAST_RELEASE, metavar="COMMIT")
    args = parser.parse_args()
    earlier = [*release_python(args.against), "-m", "fourstep"]
    run_in_turns("demo", earlier, rounds=1)  # so that no timed run compiles its loops
    for example in args.examples:
        print_costs(example, run_in_turns(example, earlier, ROUNDS[example]))
        print_differences()


if __name__ == "__main__":
    main()
