"""Florida on its own transit lines, beside their boardings: python benchmarks/florida_transit.py NEW_FOLDER.

Only their regional total is fitted. To save time, nothing is fitted to the roads' counts.
"""

import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from harness import CORES, DATA, FOURSTEP, measure

from fourstep.sources.tables import read_table
from fourstep.supply.transit.run_times import LinkTimes
from fourstep.supply.transit.standalone import TransitCommandSettings, system_of

ROADS = ["file", "from_node", "to_node", "keep", "time", "length"]
PERIODS = {1: "am", 2: "pm", 3: "midday"}  # by the code that the agency's paths have


def lines_of(folder):
    """Return the zones, and the lines at the agency's morning road times. Fares are left out of paths."""
    config = yaml.safe_load((folder / "config/config.yaml").read_text())
    given = {key: config["transit"][key] for key in ("feeds", "walk")}
    given |= {"network": {key: config["network"][key] for key in ROADS}, "zone": "TAZ_REG"}
    periods = {period: config["time_of_day"]["periods"][period] for period in PERIODS.values()}
    with chdir(folder):
        return system_of(TransitCommandSettings.model_validate(given), Path("resources/zones.shp"), periods, [])


def agreement(folder):
    """Compare the cost of each surveyed trip, in its period, with that of the agency's best path, weighted alike."""
    (ids, system), trips = lines_of(folder), read_table(folder / "resources/survey.xlsx", "Trips")
    ends = pd.DataFrame({"Id": trips.numbers("ID"), **{end: trips.positions(end, ids) for end in ("OTAZ", "DTAZ")}})
    paths = pd.read_csv(folder / "resources/survey_skims.csv.gz").merge(ends)
    paths, each = paths.query("OTAZ >= 0 and DTAZ >= 0 and OTAZ != DTAZ"), []
    for kind in ("lb", "eb", "brt", "lr", "cr"):
        ride, off = (paths.filter(regex=f"^wtw_{kind}_.*({parts})$").sum(axis=1) for parts in ("ivt", "Time|wait"))
        each.append((ride + 2 * off + 5 * (1 + paths[f"wtw_{kind}_xfers"])).where(ride > 0))
    both = pd.DataFrame({"theirs": pd.concat(each, axis=1).min(axis=1), "ours": np.nan})
    for code, period in PERIODS.items():
        service, made = system.service(period, LinkTimes(), CORES), paths[paths["obPeriod"] == code]
        cost = service.strategies().skim({"cost": service.tallies()["cost"]})["cost"]
        both.loc[made.index, "ours"] = cost[made["DTAZ"], made["OTAZ"]]
    found, same = both.dropna(), (both["theirs"].isna() == both["ours"].isna()).mean()
    ratio = found["ours"].sum() / found["theirs"].sum()
    return pd.Series({"trips": len(both), "agree_on_a_path": same, "r": found.corr().iloc[0, 1], "ratio": ratio})


if __name__ == "__main__":
    study = Path(sys.argv[1]).resolve()
    subprocess.run([*FOURSTEP, "init", "florida", study, "--transit", DATA / "florida-transit"], check=True)
    print(agreement(study).round(4).to_string(), end="\n\n", flush=True)
    (study / "config/scenarios.yaml").write_text("")
    (study / "config/unfitted.yaml").write_text("fit_to_counts:\n")
    _, seconds, peak = measure([*FOURSTEP, "run", study, "--configfile", "config/unfitted.yaml"])
    for name in ("transit", "scenarios/base/transit/counts"):
        print(pd.read_parquet(study / f"results/{name}.parquet").round(3).to_string(index=False), end="\n\n")
    print(pd.read_parquet(study / "results/realism.parquet").dropna(subset="low").to_string(index=False))
    print(f"{seconds:.0f} s; at most {peak:.1f} GB over all processes")
