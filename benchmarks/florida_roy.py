"""Kockelman and Krishnamurthy's Tables 3 to 6 and 8, on a Florida study: python benchmarks/florida_roy.py FOLDER."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
from harness import FOURSTEP

QUARTILES = ["minimum", "lower_quartile", "median", "upper_quartile", "maximum"]

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    subprocess.run([*FOURSTEP, "run", folder, "--configfile", "config/roy.yaml"], check=True)

    def read(name):
        return pd.read_parquet(folder / f"results/{name}.parquet")

    summary = read("summary").query("purpose.isna() and mode.isna() and segment.isna()")
    benefits = read("benefit_quartiles")
    tables = {
        "3, trips a household": read("trip_rates")
        .query("dimension == 'income'")
        .pivot(index="class", columns="purpose", values=["survey", "model"]),
        "4 to 6, elasticities": read("realism_quartiles")
        .query("dimension.isna()")
        .set_index(["test", "purpose"])[QUARTILES],
        "8, equivalent variation": benefits.query("measure == 'equivalent_variation' and dimension.isna()").set_index(
            "scenario"
        )[QUARTILES],
        "mean benefit by income": benefits.query("measure == 'benefit' and dimension == 'income'").pivot(
            index="scenario", columns="class", values="mean"
        ),
        "regional benefit": summary[summary["measure"].str.match("benefit|credit")]
        .pivot(index="scenario", columns="measure", values="value")
        .round(),
        "realism": read("realism").dropna(subset="low"),
        "roads": read("roads").query("scenario in ['base', 'pricing']").T,
    }
    for title, table in tables.items():
        print(f"\n{title}\n{table.round(3).to_string()}")
