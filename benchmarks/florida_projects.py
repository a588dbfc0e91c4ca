"""Florida's two road projects, checked by hand: python benchmarks/florida_projects.py FOLDER [OTHER].

FOLDER starts from free flow. In OTHER, the same base is run from the agency's times at the default gaps, and the
two are compared.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from harness import FOURSTEP

PERIODS = ["am", "midday", "pm", "night"]
PERSONS = {"solo": 1, "pool": 2.3}


def read(folder, name):
    return pd.read_parquet(folder / f"results/{name}.parquet")


def value_of_time(folder):
    """Return the mean dollars an hour of the base's travellers by car, weighted by their miles."""
    miles = read(folder, "scenarios/base/totals").query("vehicle_miles > 0").groupby(["purpose", "segment"])
    values = read(folder, "values_of_time").set_index(["purpose", "segment"])["value"]
    return np.average(values, weights=miles["person_miles"].sum().reindex(values.index, fill_value=0))


def on_links(folder, scenario):
    """Return the rule of half over the links, which uses no skim: vehicle-hours, person-hours and tolls saved."""
    saved = np.zeros(3)
    for period in PERIODS:
        before, after = (read(folder, f"scenarios/{side}/links/{period}") for side in ("base", scenario))
        for label, persons in PERSONS.items():
            mean = (before[f"volume_{label}"] + after[f"volume_{label}"]) / 2
            hours = mean @ (before["time"] - after["time"]) / 60
            saved += [hours, hours * persons, mean @ (before["toll"] - after["toll"])]
    return saved


def compare_starts(folder, other):
    for period in PERIODS:
        trips, links = (
            [read(side, f"scenarios/base/{kind}/{period}")[columns].to_numpy() for side in (folder, other)]
            for kind, columns in (("vehicles", ["drive_alone", "shared_ride"]), ("links", ["volume"]))
        )
        apart = [np.abs(a - b).sum(dtype=float) / a.sum(dtype=float) for a, b in (trips, links)]
        print(f"{period}: the two starts differ by {apart[0]:.2%} of the trips and {apart[1]:.2%} of the volumes")


def main(folder, other=None):
    if not (folder / "config").exists():
        subprocess.run([*FOURSTEP, "init", "florida", folder], check=True)
    subprocess.run([*FOURSTEP, "run", folder, "--configfile", "config/projects.yaml"], check=True)
    roads = (
        read(folder, "roads")
        .groupby("scenario")[["vehicle_miles", "vehicle_hours", "delay_hours", "toll_revenue"]]
        .sum()
    )
    print((roads - roads.loc["base"]).round().to_string(), roads.loc["base"].round().to_dict(), sep="\n")
    print(read(folder, "accounts").pivot(index="item", columns="scenario", values="value").round().to_string())
    print(read(folder, "appraisal").pivot(index="item", columns="project", values="value").round(2).to_string())
    for scenario in roads.index.drop("base"):
        vehicle_hours, person_hours, tolls = on_links(folder, scenario)
        print(
            f"{scenario}, by hand: {vehicle_hours:,.0f} vehicle-hours and {person_hours:,.0f} person-hours saved, at "
            f"{value_of_time(folder):.2f} dollars, and {tolls:,.0f} dollars of tolls: "
            f"{person_hours * value_of_time(folder) + tolls:,.0f}"
        )
    if other:
        subprocess.run([*FOURSTEP, "init", "florida", other], check=True)
        settings = yaml.safe_load((other / "config/projects.yaml").read_text()) | {"scenarios": None, "appraisal": None}
        del settings["roads"]["gap"], settings["roads"]["feedback"]
        (other / "config/stated.yaml").write_text(yaml.safe_dump(settings))
        subprocess.run([*FOURSTEP, "run", other, "--configfile", "config/stated.yaml"], check=True)
        compare_starts(folder, other)


if __name__ == "__main__":
    main(*(Path(path).resolve() for path in sys.argv[1:]))
