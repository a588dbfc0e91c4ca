"""Compare estimators on the Florida survey: python benchmarks/florida_estimators.py NEW_FOLDER."""

import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
from harness import edited, read_result, run_fourstep

import fourstep

SHOWN_PARAMETERS = ["theta", "b_time", "b_root", "b_log", "asc_transit"]
HAS_AN_AVAILABLE_MODE = (
    "mode != '' and not (mode == 'drive_alone' and autos == 0) and not (mode == 'walk' and distance >= 5) and "
    "not (mode == 'bike' and distance >= 15) and not (mode == 'transit' and missing(transit_time))"
)


def estimate(study, models):
    """Estimate some of a study's models, and return a column of the table that compares the estimators."""
    start = time.perf_counter()
    targets = [f"results/models/{model}/fit.parquet" for model in models]
    run_fourstep("run", study, *targets, stdout=subprocess.DEVNULL)
    seconds = time.perf_counter() - start
    fits = pd.concat(read_result(study, f"models/{model}/fit") for model in models)
    table = pd.concat(read_result(study, f"models/{model}/coefficients") for model in models)
    table = table.set_index(table["parameter"].str.split(".").str[-1])  # a joint model puts its file's name first
    cells = {name: f"{table.value[name]:.4f} ({table.robust_std_err[name]:.4f})" for name in SHOWN_PARAMETERS}
    cells["n"] = "/".join(map(str, fits["n"]))
    cells["loglik"] = f"{fits['loglik'].sum():.1f}"
    cells["seconds"] = f"{seconds:.0f}"
    return cells


def joint_against_two_stages(study):
    """Estimate work trips in three ways, with no prior on theta.

    Only trips that have a mode are used, so that all fits have the same.
    """
    with edited(study / "config/models/hbw_destination.yaml") as model:
        model["parameters"]["theta"] = {"start": 1, "min": 0.02}
        model["data"]["keep"] = HAS_AN_AVAILABLE_MODE
    columns = {"two stages": estimate(study, ["hbw_mode", "hbw_destination"])}
    for order in ("destination_first", "mode_first"):
        with edited(study / "config/config.yaml") as config:
            config["joint"] = {"order": order, "purposes": "hbw"}
        columns[order] = estimate(study, ["joint"])
    print(pd.DataFrame(columns).to_string(), end="\n\n")


def frequency_estimators(study):
    """Compare the estimators of a household's share of trips by transit."""
    trips = read_result(study, "inputs/trips").query("mode != ''")
    counts = (trips["mode"] == "transit").groupby(trips["household"]).agg(transit="sum", trips="size")
    homes = read_result(study, "inputs/households").join(counts, on="household", how="inner")
    spec = {
        "family": "binomial",
        "data": {"successes": "transit", "trials": "trips"},
        "parameters": dict.fromkeys(["constant", "b_no_car", "b_few_cars", "b_income", "b_workers"], 0),
        "utility": "constant + b_no_car * (autos == 0) + b_few_cars * (0 < autos < adults) + b_income * log(income)"
        " + b_workers * workers",
        "diagnostics": {"deltas": [0.5, 0.1, 0.01]},
    }
    limit = homes.eval("transit == 0 or transit == trips").mean()
    print(f"{len(homes):,} households, {limit:.1%} limit cases, mean share {homes.eval('transit / trips').mean():.4f}")
    print(fourstep.fit(spec, homes).estimators.round(4).to_string(index=False))


def main(study):
    run_fourstep("init", "florida", study)
    joint_against_two_stages(study)
    frequency_estimators(study)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
