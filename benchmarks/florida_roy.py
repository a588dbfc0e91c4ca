"""Kockelman and Krishnamurthy's Tables 3 to 6 and 8, on a Florida study: python benchmarks/florida_roy.py FOLDER."""

import sys
from pathlib import Path

from harness import read_result, run_fourstep

QUARTILES = ["minimum", "lower_quartile", "median", "upper_quartile", "maximum"]


def tables_of(study):
    """Return each table by its title, which starts with its number in the paper if it has one."""
    rates = read_result(study, "trip_rates").query("dimension == 'income'")
    elasticities = read_result(study, "realism_quartiles").query("dimension.isna()")
    benefits = read_result(study, "benefit_quartiles")
    variation = benefits.query("measure == 'equivalent_variation' and dimension.isna()")
    by_income = benefits.query("measure == 'benefit' and dimension == 'income'")
    regional = read_result(study, "summary").query("purpose.isna() and mode.isna() and segment.isna()")
    regional = regional[regional["measure"].str.match("benefit|credit")]
    return {
        "3, trips a household": rates.pivot(index="class", columns="purpose", values=["survey", "model"]),
        "4 to 6, elasticities": elasticities.set_index(["test", "purpose"])[QUARTILES],
        "8, equivalent variation": variation.set_index("scenario")[QUARTILES],
        "mean benefit by income": by_income.pivot(index="scenario", columns="class", values="mean"),
        "regional benefit": regional.pivot(index="scenario", columns="measure", values="value").round(),
        "realism": read_result(study, "realism").dropna(subset="low"),
        "roads": read_result(study, "roads").query("scenario in ['base', 'pricing']").T,
    }


def main(study):
    run_fourstep("run", study, "--configfile", "config/roy.yaml")
    for title, table in tables_of(study).items():
        print(f"\n{title}\n{table.round(3).to_string()}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
