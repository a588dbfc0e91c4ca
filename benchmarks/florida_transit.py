"""Florida on its own transit lines, beside their boardings: python benchmarks/florida_transit.py NEW_FOLDER.

Only their regional total is fitted. To save time, nothing is fitted to the roads' counts.
"""

import sys
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from harness import CORES, DATA, FOURSTEP, measure, read_result, run_fourstep

from fourstep.sources.tables import read_table
from fourstep.supply.transit.run_times import LinkTimes
from fourstep.supply.transit.standalone import TransitCommandSettings, system_of

NETWORK_KEYS = ["file", "from_node", "to_node", "keep", "time", "length"]
PERIODS = {1: "am", 2: "pm", 3: "midday"}  # by the code that the agency's paths have


def lines_of(study):
    """Return the zones, and the lines at the agency's morning road times. Fares are left out of paths."""
    config = yaml.safe_load((study / "config/config.yaml").read_text())
    settings = {key: config["transit"][key] for key in ("feeds", "walk")}
    settings |= {"network": {key: config["network"][key] for key in NETWORK_KEYS}, "zone": "TAZ_REG"}
    periods = {period: config["time_of_day"]["periods"][period] for period in PERIODS.values()}
    with chdir(study):
        return system_of(TransitCommandSettings.model_validate(settings), Path("resources/zones.shp"), periods, [])


def agency_paths(study, zone_ids):
    """Return the agency's paths for the surveyed trips between two zones, whose positions are `OTAZ` and `DTAZ`."""
    trips = read_table(study / "resources/survey.xlsx", "Trips")
    ends = {end: trips.positions(end, zone_ids) for end in ("OTAZ", "DTAZ")}
    paths = pd.read_csv(study / "resources/survey_skims.csv.gz").merge(
        pd.DataFrame({"Id": trips.numbers("ID"), **ends})
    )
    return paths.query("OTAZ >= 0 and DTAZ >= 0 and OTAZ != DTAZ")


def agency_cost(paths):
    """Return the generalised minutes of the agency's best path for each trip, weighted as ours are."""
    costs = []
    for kind in ("lb", "eb", "brt", "lr", "cr"):  # local bus, express bus, rapid bus, light rail and commuter rail
        in_vehicle = paths.filter(regex=f"^wtw_{kind}_.*ivt$").sum(axis=1)
        out_of_vehicle = paths.filter(regex=f"^wtw_{kind}_.*(Time|wait)$").sum(axis=1)
        boardings = 1 + paths[f"wtw_{kind}_xfers"]
        costs.append((in_vehicle + 2 * out_of_vehicle + 5 * boardings).where(in_vehicle > 0))
    return pd.concat(costs, axis=1).min(axis=1)


def agreement(study):
    """Compare the cost of each surveyed trip, in its period, with that of the agency's best path."""
    zone_ids, system = lines_of(study)
    paths = agency_paths(study, zone_ids)
    costs = pd.DataFrame({"agency": agency_cost(paths), "ours": np.nan})
    for code, period in PERIODS.items():
        service = system.service(period, LinkTimes(), CORES)
        by_destination = service.strategies().skim({"cost": service.part_weights()["cost"]})["cost"]
        in_period = paths[paths["obPeriod"] == code]
        costs.loc[in_period.index, "ours"] = by_destination[in_period["DTAZ"], in_period["OTAZ"]]
    with_both = costs.dropna()
    figures = {
        "trips": len(costs),
        "agree_on_a_path": (costs["agency"].isna() == costs["ours"].isna()).mean(),
        "r": with_both["agency"].corr(with_both["ours"]),
        "ratio": with_both["ours"].sum() / with_both["agency"].sum(),
    }
    return pd.Series(figures)


def main(study):
    run_fourstep("init", "florida", study, "--transit", DATA / "florida-transit")
    print(agreement(study).round(4).to_string(), end="\n\n", flush=True)
    (study / "config/scenarios.yaml").write_text("")
    (study / "config/unfitted.yaml").write_text("fit_to_counts:\n")
    run = measure([*FOURSTEP, "run", study, "--configfile", "config/unfitted.yaml"])
    for name in ("transit", "scenarios/base/transit/counts"):
        print(read_result(study, name).round(3).to_string(index=False), end="\n\n")
    print(read_result(study, "realism").dropna(subset="low").to_string(index=False))
    print(f"{run.seconds:.0f} s; at most {run.gigabytes:.1f} GB over all processes")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
