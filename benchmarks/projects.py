"""The time to appraise projects, beside the last release: python benchmarks/projects.py [roanoke] [florida].

Roanoke runs its base and ten widenings, with no fit to counts. Florida runs as it is shipped, and then one more project
at a time. No gaps are set. Each program writes its own example, and has compiled its loops before it is timed.
"""

import shutil
import sys

from harness import DATA, FOURSTEP, WORK, edited, gigabytes_in, measure, read_result, release_python, write_yaml

ROANOKE_ROADS = ["link_id == 2969", "link_id == 3880", "link_id == 2287"]
ROANOKE_ROADS += [f"name == '{name}'" for name in ("ELECTRIC RD", "US-460", "COLONIAL AVE SW", "BRANDON AVE SW")]
ROANOKE_ROADS += [f"name == '{name}'" for name in ("E WASHINGTON AV", "COVE RD NW", "SHENANDOAH AVE")]
FLORIDA_PROJECTS = {
    "one_link": {"where": "A == 28120 and B == 34549", "set": {"CAPACITY": "CAPACITY * 4 / 3"}},
    "i95": {
        "where": "FTC2 == 11 and LOCATION == 2 and TDSECID in (52, 54, 152, 154)",
        "set": {"CAPACITY": "CAPACITY * (NUM_LANES + 1) / NUM_LANES"},
    },
}


def fresh_study(program, example, *flags):
    study = WORK / "appraised"
    shutil.rmtree(study, ignore_errors=True)
    measure([*program, "init", example, study, *flags])
    return study


def timed_run(title, program, study, projects):
    """Run a study, print what that took with the projects' benefits, and return its seconds."""
    disk_before = gigabytes_in(study / "results")
    run = measure([*program, "run", study])
    disk = gigabytes_in(study / "results") - disk_before
    print(f"{title}: {run.seconds:.1f} s, {run.gigabytes:.1f} GB of memory, {disk:.2f} GB of disk")
    items = read_result(study, "accounts").pivot(index="scenario", columns="item", values="value")
    for project in projects:
        benefit = items.loc[project, ["benefit_time", "benefit_money", "benefit_penalty", "benefit_other"]].sum()
        print(f"  {project}: {benefit:,.0f} ± {items.loc[project, 'benefit_error']:,.0f}", flush=True)
    return run.seconds


def roanoke(name, program):
    study = fresh_study(program, "roanoke", "--data", DATA / "roanoke")
    with edited(study / "config/config.yaml") as config:
        del config["fit_to_counts"], config["appraisal"], config["roads"]["gap"], config["roads"]["feedback"]["gap"]
    lanes = {"lanes": "lanes + 1"}
    projects = {f"road_{n}": {"links": [{"where": road, "set": lanes}]} for n, road in enumerate(ROANOKE_ROADS)}
    write_yaml(study / "config/scenarios.yaml", projects)
    return {"the base and ten widenings": timed_run(f"Roanoke, {name}", program, study, projects)}


def florida(name, program):
    study = fresh_study(program, "florida")
    seconds = {"the first run": timed_run(f"Florida, {name}", program, study, [])}
    for project, edit in FLORIDA_PROJECTS.items():
        with edited(study / "config/scenarios.yaml") as scenarios:
            scenarios[project] = {"feedback": True, "links": [edit]}
        seconds[project] = timed_run(f"Florida, {name}, one more project", program, study, [project])
    return seconds


def main(examples):
    programs = {"the release": [*release_python(), "-m", "fourstep"], "now": FOURSTEP}
    for program in programs.values():
        measure([*program, "run", fresh_study(program, "demo")])
    for example in examples:
        earlier, now = ({"roanoke": roanoke, "florida": florida}[example](*program) for program in programs.items())
        for work, seconds in now.items():
            print(f"{example}, {work}: {seconds / earlier[work]:.2f} of the release's time", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or ["roanoke", "florida"])
