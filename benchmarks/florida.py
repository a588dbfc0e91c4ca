"""Time Florida's base from raw files to traffic, and print its validation: python benchmarks/florida.py FOLDER."""

import sys
from pathlib import Path

import geopandas as gpd
import pandas as pd
from harness import DATA, FOURSTEP, measure, read_result, run_fourstep

COUNTIES = ["12011", "12086", "12099"]


def carless_by_tract(study, data):
    """Return each tract's carless share by the model and by the Census, to which nothing is fitted."""
    segments = read_result(study, "scenarios/base/segments")
    zones = gpd.read_parquet(study / "results/inputs/geometry.parquet").set_index("zone")
    # As densities, so that a piece of a zone has households in proportion to its area.
    zones["all"] = segments.groupby("zone")["households"].sum() / zones.area
    zones["carless"] = segments.query("cars_class == 'nocar'").groupby("zone")["households"].sum() / zones.area
    tracts = gpd.read_file(data / "census/svi2018_florida_tracts.zip", columns=["FIPS", "E_HH", "E_NOVEH"])
    tracts = tracts[tracts["FIPS"].str[:5].isin(COUNTIES) & (tracts["E_HH"] >= 100)]
    pieces = gpd.overlay(zones, tracts.to_crs(zones.crs), keep_geom_type=True)
    modelled = pieces[["all", "carless"]].mul(pieces.area, axis=0).groupby(pieces["FIPS"]).sum()
    tracts = tracts.set_index("FIPS")
    shares = {
        "model": modelled.eval("carless / all"),
        "census": tracts.eval("E_NOVEH / E_HH"),
        "households": tracts["E_HH"],
    }
    return pd.DataFrame(shares).dropna()


def print_counts(study):
    """Print the scores on the counts and the screenlines, and the agency's on the held-out morning counts."""
    scores = read_result(study, "count_scores")
    print(scores.query("kind == 'all'").round(3).to_string(index=False))

    screenlines = scores.query("kind == 'screenline' and sample == 'all' and vehicles == 'all'")
    ratio = screenlines["ratio"]
    screenlines = screenlines.assign(within=ratio.between(0.95, 1.05), miss=(ratio - 1).abs())
    by_period = screenlines.groupby(["period", "stage"]).agg({"group": "size", "within": "sum", "miss": "median"})
    print(by_period.to_string())

    agency = pd.read_csv(study / "resources/links.csv.gz", usecols=["A", "B", "V_1"])
    held_out = read_result(study, "scenarios/base/links/am").query("held_out")
    held_out = held_out.merge(agency, left_on=["from_node", "to_node"], right_on=["A", "B"])
    r = held_out["V_1"].corr(held_out["count"])
    rmse = held_out.eval("(V_1 - count) ** 2").mean() ** 0.5 / held_out["count"].mean()
    print(f"the agency, on the held-out morning counts: r {r:.4f}, RMSE {rmse:.1%}")


def print_carless(study):
    tracts = carless_by_tract(study, DATA)
    means = tracts[["model", "census"]].mul(tracts["households"], axis=0).sum() / tracts["households"].sum()
    print(f"carless in {len(tracts):,} tracts: {means.round(3).to_dict()}")
    print(f"r over the tracts: {tracts['model'].corr(tracts['census']):.2f}")


def main(study):
    run_fourstep("init", "florida", study)
    (study / "config/scenarios.yaml").write_text("")
    run = measure([*FOURSTEP, "run", study])
    for name in ("validation", "models/calibration", "models/count_fit", "roads", "scenarios/base/feedback"):
        print(read_result(study, name).round(4).to_string(index=False), end="\n\n")
    print_counts(study)
    print("worst gap of work attractions:", read_result(study, "scenarios/base/attractions")["gap"].abs().max())
    print_carless(study)
    print(f"{run.seconds:.0f} s; at most {run.gigabytes:.1f} GB over all processes")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
