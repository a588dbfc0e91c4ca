"""`describe` and `predict` in plain pandas, with no checks: run_pandas.py describe FILE, or predict FILE FOLDER."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd


def read(file):
    return pd.read_parquet(file) if str(file).endswith(".parquet") else pd.read_csv(file)


def describe(file):
    """Print each column's codes if it has few, and else its range or its first labels."""
    frame = read(file)
    print(f"{file}: {len(frame):,} rows")
    for name, column in frame.items():
        counts = column.value_counts(dropna=False, sort=False)
        if len(counts) <= 12:
            print(name, counts.sort_index().to_dict())
        elif pd.api.types.is_numeric_dtype(column):
            print(name, column.min(), column.max(), (column == 0).sum(), column.isna().sum())
        else:
            print(name, len(counts), counts.index.sort_values()[:5].tolist())


def predict(cases):
    """Return the shares, and each case's logsum and probabilities, by the logit of benchmarks/tables.py."""
    cases = cases if isinstance(cases, pd.DataFrame) else read(cases)
    utilities = pd.DataFrame(
        {
            "p_car": -0.05 * cases["car_time"] - 0.3 * cases["car_cost"] + 0.004 * cases["income"],
            "p_bus": -0.8 - 0.05 * cases["bus_time"] - 0.3 * cases["bus_cost"],
            "p_rail": -0.4 - 0.05 * cases["rail_time"] - 0.3 * cases["rail_cost"],
        }
    )
    utilities["p_car"] = utilities["p_car"].where(cases["cars"] > 0, -np.inf)
    weights = np.exp(utilities)
    total = weights.sum(axis=1)
    probabilities = weights.div(total, axis=0)
    shares = probabilities.mul(cases["weight"], axis=0).sum() / cases["weight"].sum()
    return shares, probabilities.assign(weight=cases["weight"], logsum=np.log(total))


def write_prediction(file, folder):
    shares, cases = predict(file)
    Path(folder).mkdir(exist_ok=True)
    cases.to_parquet(f"{folder}/cases.parquet")
    shares.to_frame("share").to_parquet(f"{folder}/shares.parquet")
    print(shares)


if __name__ == "__main__":
    {"describe": describe, "predict": write_prediction}[sys.argv[1]](*sys.argv[2:])
