"""Time Florida's base and one road project: python benchmarks/florida_widening.py.

The gaps are tight enough to resolve the project's benefit. Nothing is fitted to counts.
"""

import shutil

import yaml
from harness import FOURSTEP, WORK, edited, gigabytes_in, measure, read_result, write_yaml


def run(title, study, scenarios):
    """Run the study with these scenarios, and print what that took."""
    write_yaml(study / "config/scenarios.yaml", scenarios)
    disk_before = gigabytes_in(study / "results")
    cost = measure([*FOURSTEP, "run", study])
    disk = gigabytes_in(study / "results") - disk_before
    print(f"{title}: {cost.seconds:.0f} s, {cost.gigabytes:.1f} GB of memory, {disk:.2f} GB of disk", flush=True)


def main():
    study = WORK / "widening"
    shutil.rmtree(study, ignore_errors=True)
    measure([*FOURSTEP, "init", "florida", study])
    with edited(study / "config/config.yaml") as config:
        del config["fit_to_counts"]
        config["roads"] |= {"gap": 2e-4, "feedback": {"gap": 1e-3}}
    run("the base", study, {})
    projects = yaml.safe_load((study / "config/project_scenarios.yaml").read_text())
    run("a widening", study, {"widen": projects["widen"]})
    print(read_result(study, "accounts").query("scenario == 'widen'").round())


if __name__ == "__main__":
    main()
