"""Time Florida's base from raw files to traffic, and print its validation: python benchmarks/florida.py FOLDER."""

import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import pandas as pd
from harness import DATA, FOURSTEP, measure


def carless_by_tract(folder, data):
    """Return each tract's carless share by the model and by the Census, to which nothing is fitted."""
    segments = pd.read_parquet(folder / "results/scenarios/base/segments.parquet")
    zones = gpd.read_parquet(folder / "results/inputs/geometry.parquet").set_index("zone")
    zones["all"] = segments.groupby("zone")["households"].sum() / zones.area
    zones["carless"] = segments.query("cars_class == 'nocar'").groupby("zone")["households"].sum() / zones.area
    tracts = gpd.read_file(data / "census/svi2018_florida_tracts.zip", columns=["FIPS", "E_HH", "E_NOVEH"])
    tracts = tracts[tracts["FIPS"].str[:5].isin(["12011", "12086", "12099"]) & (tracts["E_HH"] >= 100)]
    pieces = gpd.overlay(zones, tracts.to_crs(zones.crs), keep_geom_type=True)
    sums = pieces[["all", "carless"]].mul(pieces.area, axis=0).groupby(pieces["FIPS"]).sum()
    tracts = tracts.set_index("FIPS")
    shares = {
        "model": sums.eval("carless / all"),
        "census": tracts.eval("E_NOVEH / E_HH"),
        "households": tracts["E_HH"],
    }
    return pd.DataFrame(shares).dropna()


def print_counts(folder):
    scores = pd.read_parquet(folder / "results/count_scores.parquet")
    print(scores.query("kind == 'all'").round(3).to_string(index=False))
    lines = scores.query("kind == 'screenline' and sample == 'all' and vehicles == 'all'")
    lines = lines.assign(within=lines["ratio"].between(0.95, 1.05), miss=(lines["ratio"] - 1).abs())
    print(lines.groupby(["period", "stage"]).agg({"group": "size", "within": "sum", "miss": "median"}).to_string())
    agency = pd.read_csv(folder / "resources/links.csv.gz", usecols=["A", "B", "V_1"])
    held = pd.read_parquet(folder / "results/scenarios/base/links/am.parquet").query("held_out")
    held = held.merge(agency, left_on=["from_node", "to_node"], right_on=["A", "B"])
    rmse = held.eval("(V_1 - count) ** 2").mean() ** 0.5 / held["count"].mean()
    print(f"the agency, on the held-out morning counts: r {held['V_1'].corr(held['count']):.4f}, RMSE {rmse:.1%}")


def main(folder):
    subprocess.run([*FOURSTEP, "init", "florida", folder], check=True)
    (folder / "config/scenarios.yaml").write_text("")
    _, seconds, peak = measure([*FOURSTEP, "run", folder])
    for name in ("validation", "models/calibration", "models/count_fit", "roads", "scenarios/base/feedback"):
        print(pd.read_parquet(folder / f"results/{name}.parquet").round(4).to_string(index=False), end="\n\n")
    print_counts(folder)
    print(
        "worst gap of work attractions:",
        pd.read_parquet(folder / "results/scenarios/base/attractions.parquet")["gap"].abs().max(),
    )
    tracts = carless_by_tract(folder, DATA)
    means = tracts[["model", "census"]].mul(tracts["households"], axis=0).sum() / tracts["households"].sum()
    print(f"carless in {len(tracts):,} tracts: {means.round(3).to_dict()}")
    print(f"r over the tracts: {tracts['model'].corr(tracts['census']):.2f}")
    print(f"{seconds:.0f} s; at most {peak:.1f} GB over all processes")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
