"""`describe` and `predict` beside plain pandas and the last release: python benchmarks/tables.py [ROWS].

Each is timed as a command, start-up included, on CSV and on Parquet. `predict` is also timed as a function, on a
DataFrame and on those files. The programs take turns, and the least CPU time of a few rounds counts.
"""

import argparse
import json
import os
import sys
import time

import numpy as np
import pandas as pd
from harness import FOURSTEP, ROOT, WORK, answer, cpu_seconds, release_python, write_yaml

ROUNDS = 3
PANDAS = [sys.executable, ROOT / "benchmarks/peers/run_pandas.py"]
FOLDER = WORK / "tables"
MODEL = {
    "family": "logit",
    "data": {"weight": "weight"},
    "parameters": {"b_time": -0.05, "b_cost": -0.3, "b_income": 0.004, "asc_bus": -0.8, "asc_rail": -0.4},
    "alternatives": {
        "car": {"available": "cars > 0", "utility": "b_time * car_time + b_cost * car_cost + b_income * income"},
        "bus": {"utility": "asc_bus + b_time * bus_time + b_cost * bus_cost"},
        "rail": {"utility": "asc_rail + b_time * rail_time + b_cost * rail_cost"},
    },
}


def travellers(rows):
    """Return a table with the usual kinds of column: ids, codes, words, and amounts with few digits or many."""
    random = np.random.default_rng(0)
    modes = ("car", "bus", "rail")
    columns = {
        "person": np.arange(1, rows + 1),
        "zone": random.integers(1, 3000, rows),
        "district": random.choice([f"district {i}" for i in range(40)], rows),
        "purpose": random.choice(["work", "school", "shop", "other"], rows),
        "cars": random.integers(0, 4, rows),
        "age": np.where(random.random(rows) < 0.03, np.nan, random.integers(16, 90, rows)),
        "income": random.lognormal(4, 0.6, rows).round(1),
        "weight": random.lognormal(3, 0.5, rows),
    }
    columns |= {f"{mode}_time": random.gamma(4, 8, rows).round(2) for mode in modes}
    columns |= {f"{mode}_cost": random.gamma(3, 0.7, rows).round(4) for mode in modes}
    return pd.DataFrame(columns)


def time_function(program, source):
    """Print the least CPU time of a few calls of `predict` in this process, and the first alternative's share."""
    data = pd.read_parquet(FOLDER / "cases.parquet") if source == "DataFrame" else FOLDER / f"cases.{source}"
    if program == "pandas":
        from peers.run_pandas import predict

        def first_share():
            return predict(data)[0].iloc[0]
    else:
        from fourstep import predict

        def first_share():
            return predict(MODEL, data).shares["share"].iloc[0]

    seconds = []
    for _ in range(2 * ROUNDS):
        start = time.process_time()
        share = first_share()
        seconds.append(time.process_time() - start)
    print(json.dumps({"seconds": min(seconds), "share": share}))


def function_seconds(pythons, source):
    """Return each program's time for `predict` as a function. Their answers must agree."""
    answers = {name: answer([*python, __file__, "--function", name, source]) for name, python in pythons.items()}
    np.testing.assert_allclose([each["share"] for each in answers.values()], answers["pandas"]["share"], rtol=1e-9)
    return {name: each["seconds"] for name, each in answers.items()}


def command_seconds(commands):
    rounds = [{name: cpu_seconds(command) for name, command in commands.items()} for _ in range(ROUNDS)]
    return pd.DataFrame(rounds).min().to_dict()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="?", type=int, default=1_000_000)
    parser.add_argument("--function", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.function:
        time_function(*args.function)
        return

    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads spin, which would count as work
    FOLDER.mkdir(parents=True, exist_ok=True)
    cases = travellers(args.rows)
    cases.to_csv(FOLDER / "cases.csv", index=False)
    cases.to_parquet(FOLDER / "cases.parquet")
    write_yaml(FOLDER / "model.yaml", MODEL)
    earlier = release_python()
    programs = {"release": [*earlier, "-m", "fourstep"], "now": FOURSTEP}
    seconds = {}
    for ending in ("csv", "parquet"):
        file = FOLDER / f"cases.{ending}"
        describe = {name: [*program, "describe", file] for name, program in ({"pandas": PANDAS} | programs).items()}
        seconds["describe, command", ending] = command_seconds(describe)
        arguments = ["predict", FOLDER / "model.yaml", "--data", file, "--out", FOLDER / "out"]
        predict = {name: [*program, *arguments] for name, program in programs.items()}
        predict["pandas"] = [*PANDAS, "predict", file, FOLDER / "plain"]
        seconds["predict, command", ending] = command_seconds(predict)
    pythons = {"pandas": [sys.executable], "release": earlier, "now": [sys.executable]}
    for source in ("csv", "parquet", "DataFrame"):
        seconds["predict, function", source] = function_seconds(pythons, source)

    table = pd.DataFrame(seconds).T
    table["release / pandas"] = table["release"] / table["pandas"]
    table["now / pandas"] = table["now"] / table["pandas"]
    print(f"CPU seconds for {args.rows:,} rows")
    print(table.sort_index().to_string(float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
