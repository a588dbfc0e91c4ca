"""Compare estimators on the Florida survey: python benchmarks/florida_estimators.py NEW_FOLDER."""

import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import yaml
from harness import FOURSTEP

import fourstep


def edit(path, change):
    document = yaml.safe_load(path.read_text())
    change(document)
    path.write_text(yaml.safe_dump(document, sort_keys=False))


def estimate(folder, models):
    start = time.perf_counter()
    targets = [f"results/models/{model}/fit.parquet" for model in models]
    subprocess.run([*FOURSTEP, "run", folder, *targets], check=True, stdout=subprocess.DEVNULL)
    fits = pd.concat(pd.read_parquet(folder / target) for target in targets)
    table = pd.concat(pd.read_parquet(folder / f"results/models/{model}/coefficients.parquet") for model in models)
    table = table.set_index(table["parameter"].str.split(".").str[-1])
    cells = {
        label: f"{table.value[label]:.4f} ({table.robust_std_err[label]:.4f})"
        for label in ("theta", "b_time", "b_root", "b_log", "asc_transit")
    }
    return cells | {
        "n": "/".join(map(str, fits["n"])),
        "loglik": f"{fits['loglik'].sum():.1f}",
        "seconds": f"{time.perf_counter() - start:.0f}",
    }


def joint_against_two_stages(folder):
    """Work trips, with no prior on theta. Only trips that have a mode are used, so that all fits have the same."""

    def loosen(model):
        model["parameters"]["theta"] = {"start": 1, "min": 0.02}
        model["data"]["keep"] = (
            "mode != '' and not (mode == 'drive_alone' and autos == 0) and not (mode == 'walk' and distance >= 5) and "
            "not (mode == 'bike' and distance >= 15) and not (mode == 'transit' and missing(transit_time))"
        )

    edit(folder / "config/models/hbw_destination.yaml", loosen)
    found = {"two stages": estimate(folder, ["hbw_mode", "hbw_destination"])}
    for order in ("destination_first", "mode_first"):
        edit(folder / "config/config.yaml", lambda c, order=order: c.update(joint={"order": order, "purposes": "hbw"}))
        found[order] = estimate(folder, ["joint"])
    print(pd.DataFrame(found).to_string(), end="\n\n")


def frequency_estimators(folder):
    trips = pd.read_parquet(folder / "results/inputs/trips.parquet").query("mode != ''")
    counts = (trips["mode"] == "transit").groupby(trips["household"]).agg(transit="sum", trips="size")
    homes = pd.read_parquet(folder / "results/inputs/households.parquet").join(counts, on="household", how="inner")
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


if __name__ == "__main__":
    study = Path(sys.argv[1])
    subprocess.run([*FOURSTEP, "init", "florida", study], check=True)
    joint_against_two_stages(study)
    frequency_estimators(study)
