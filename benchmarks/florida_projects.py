"""Florida's two road projects, checked by hand: python benchmarks/florida_projects.py FOLDER [OTHER].

FOLDER starts from free flow. In OTHER, the same base is run from the agency's times, and the two are compared.
"""

import sys
from pathlib import Path

import numpy as np
import yaml
from harness import read_result, run_fourstep, write_yaml

PERIODS = ["am", "midday", "pm", "night"]
OCCUPANCY = {"solo": 1, "pool": 2.3}  # by class of vehicle


def value_of_time(study):
    """Return the mean dollars an hour of the base's travellers by car, weighted by their miles."""
    by_car = read_result(study, "scenarios/base/totals").query("vehicle_miles > 0")
    miles = by_car.groupby(["purpose", "segment"])["person_miles"].sum()
    values = read_result(study, "values_of_time").set_index(["purpose", "segment"])["value"]
    return np.average(values, weights=miles.reindex(values.index, fill_value=0))


def savings_on_links(study, scenario):
    """Return the rule of half over the links, which uses no skim: vehicle-hours, person-hours and tolls saved."""
    saved = np.zeros(3)
    for period in PERIODS:
        before = read_result(study, f"scenarios/base/links/{period}")
        after = read_result(study, f"scenarios/{scenario}/links/{period}")
        for vehicle_class, occupancy in OCCUPANCY.items():
            mean_volume = (before[f"volume_{vehicle_class}"] + after[f"volume_{vehicle_class}"]) / 2
            hours = mean_volume @ (before["time"] - after["time"]) / 60
            tolls = mean_volume @ (before["toll"] - after["toll"])
            saved += [hours, hours * occupancy, tolls]
    return saved


def print_projects(study):
    """Print the projects' results, and beside them each benefit as worked out from the links."""
    measures = ["vehicle_miles", "vehicle_hours", "delay_hours", "toll_revenue"]
    roads = read_result(study, "roads").groupby("scenario")[measures].sum()
    print((roads - roads.loc["base"]).round().to_string())
    print(roads.loc["base"].round().to_dict())
    print(read_result(study, "accounts").pivot(index="item", columns="scenario", values="value").round().to_string())
    print(read_result(study, "appraisal").pivot(index="item", columns="project", values="value").round(2).to_string())
    dollars_an_hour = value_of_time(study)
    for scenario in roads.index.drop("base"):
        vehicle_hours, person_hours, tolls = savings_on_links(study, scenario)
        print(
            f"{scenario}, by hand: {vehicle_hours:,.0f} vehicle-hours and {person_hours:,.0f} person-hours saved, at "
            f"{dollars_an_hour:.2f} dollars, and {tolls:,.0f} dollars of tolls: "
            f"{person_hours * dollars_an_hour + tolls:,.0f}"
        )


def run_from_stated_times(study):
    """Run the projects' base from the agency's times."""
    run_fourstep("init", "florida", study)
    settings = yaml.safe_load((study / "config/projects.yaml").read_text()) | {"scenarios": None, "appraisal": None}
    del settings["roads"]["feedback"]
    write_yaml(study / "config/stated.yaml", settings)
    run_fourstep("run", study, "--configfile", "config/stated.yaml")


def compare_starts(study, other):
    """Print how far apart two studies' bases are."""

    def share_that_differs(name, columns):
        first = read_result(study, name)[columns].to_numpy()
        second = read_result(other, name)[columns].to_numpy()
        return np.abs(first - second).sum(dtype=float) / first.sum(dtype=float)

    for period in PERIODS:
        trips = share_that_differs(f"scenarios/base/vehicles/{period}", ["drive_alone", "shared_ride"])
        volumes = share_that_differs(f"scenarios/base/links/{period}", ["volume"])
        print(f"{period}: the two starts differ by {trips:.2%} of the trips and {volumes:.2%} of the volumes")


def main(study, other=None):
    if not (study / "config").exists():
        run_fourstep("init", "florida", study)
    run_fourstep("run", study, "--configfile", "config/projects.yaml")
    print_projects(study)
    if other:
        run_from_stated_times(other)
        compare_starts(study, other)


if __name__ == "__main__":
    main(*(Path(path).resolve() for path in sys.argv[1:]))
