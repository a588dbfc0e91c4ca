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


def main(folder):
    subprocess.run([*FOURSTEP, "init", "florida", folder], check=True)
    (folder / "config/scenarios.yaml").write_text("")
    _, seconds, peak = measure([*FOURSTEP, "run", folder])
    for name in ("validation", "models/calibration", "roads", "scenarios/base/feedback"):
        print(pd.read_parquet(folder / f"results/{name}.parquet").round(4).to_string(index=False), end="\n\n")
    counts = pd.read_parquet(folder / "results/counts.parquet")
    print(counts.query("kind != 'screenline'").round(3).to_string(index=False))
    print(
        "screenlines within 5%:",
        counts.query("kind == 'screenline'")["ratio"].between(0.95, 1.05).agg(["sum", "size"]).tolist(),
    )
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
