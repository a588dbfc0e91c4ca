"""`fourstep run` beside the first release's: python benchmarks/release.py [demo] [florida] [project].

The two take turns on fresh studies, since a shared machine is slower for minutes at a time. Each runs its own example.
`project` runs our Florida at gaps that resolve a project's benefit, and then adds a widening.
"""

import os
import shutil
import sys
from statistics import median

import pandas as pd
import yaml
from harness import FOURSTEP, RELEASE, WORK, gigabytes_in, measure, released

from fourstep.sources.results import is_of_pairs

ROUNDS = 3  # of the demo


def fresh(program, example):
    shutil.rmtree(folder := WORK / "beside", ignore_errors=True)
    measure([*program, "init", example, folder])
    return folder


def run_demo(program, environment):
    return measure([*program, "run", fresh(program, "demo")], env=os.environ | environment)[1:]


def demo():
    programs = {RELEASE: (released(), {}), "now": (FOURSTEP, {})}
    programs["now, with no warm process"] = FOURSTEP, {"FOURSTEP_WARM": "0"}
    rounds = [{title: run_demo(*how) for title, how in programs.items()} for _ in range(ROUNDS)]
    for title in programs:
        seconds, ratios = ([each[title][0] for each in rounds], [each[RELEASE][0] / each[title][0] for each in rounds])
        print(
            f"demo, {title}: median {median(seconds):.0f} s, {median(ratios):.2f} times as fast "
            f"({min(ratios):.2f} to {max(ratios):.2f}); {rounds[0][title][1]:.1f} GB",
            flush=True,
        )


def run_florida(title, program, folder, scenarios, beside=None):
    """Return the seconds that it takes to add some scenarios, or to run the base."""
    (folder / "config/scenarios.yaml").write_text(yaml.safe_dump(scenarios))
    before = gigabytes_in(folder / "results")
    _, seconds, peak = measure([*program, "run", folder])
    ratio = f", {seconds / beside:.2f} of the base before it" if beside else ""
    disk = gigabytes_in(folder / "results") - before
    print(f"Florida, {title}: {seconds:.0f} s{ratio}; {peak:.1f} GB of memory, {disk:.2f} GB of disk", flush=True)
    return seconds


def florida_with(settings):
    config = yaml.safe_load((file := (folder := fresh(FOURSTEP, "florida")) / "config/config.yaml").read_text())
    del config["fit_to_counts"]  # the release has none
    file.write_text(yaml.safe_dump(config | settings(config), sort_keys=False))
    return folder


def add_widening(folder, base):
    widen = yaml.safe_load((folder / "config/project_scenarios.yaml").read_text())["widen"]
    run_florida("a widening", FOURSTEP, folder, {"widen": widen}, base)
    files = [path for path in (folder / "results/scenarios/widen").rglob("*.parquet") if not path.is_symlink()]
    print(f"  {sum(path.stat().st_size for path in files if not is_of_pairs(path)) / 1e9:.3f} GB are not matrices")
    print(pd.read_parquet(folder / "results/accounts.parquet").query("scenario == 'widen'").round(), flush=True)


def released_florida():
    return run_florida(f"{RELEASE}'s base", released(), fresh(released(), "florida"), {})


def florida():
    old = released_florida()
    run_florida("the base", FOURSTEP, florida_with(lambda config: {}), {}, old)


def project():
    def tighter(config):
        return {"roads": config["roads"] | {"gap": 2e-4, "feedback": {"gap": 1e-3}}}

    old, folder = released_florida(), florida_with(tighter)
    add_widening(folder, run_florida("the base at tight gaps", FOURSTEP, folder, {}, old))


if __name__ == "__main__":
    for program in (released(), FOURSTEP):  # so that no timed run compiles its loops
        run_demo(program, {})
    for example in sys.argv[1:] or ["demo", "florida", "project"]:
        {"demo": demo, "florida": florida, "project": project}[example]()
