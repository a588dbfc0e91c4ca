"""The estimation jobs, as plain tables that every program can take."""

import json
import sys
import time

import pandas as pd

MODES = ["DA", "SR2", "SR3", "TRANSIT", "BIKE", "WALK"]


def mtc_terms(job):
    """Return each parameter's expression, and the modes that have it."""
    every = range(1, 7)
    terms = {f"asc_{m}": ("1", [j]) for j, m in enumerate(MODES, 1) if j > 1}
    if job != "mtc_22":
        terms |= {"b_time": ("tottime", every), "b_cost": ("totcost", every)}
        return terms | {f"hhinc_{m}": ("hhinc", [j]) for j, m in enumerate(MODES, 1) if j > 1}
    terms |= {
        "cost_by_income": ("totcost / hhinc", every),
        "motorized_time": ("tottime", [1, 2, 3, 4]),
        "ovtt_by_dist": ("ovtt / dist", [1, 2, 3, 4]),
        "nonmotorized_time": ("tottime", [5, 6]),
        "vehbywrk_SR": ("vehbywrk", [2, 3]),
    }
    for j, m in enumerate(MODES, 1):
        own = {"wkcbd": "wkccbd + wknccbd", "wkempden": "wkempden"} if j > 1 else {}
        own |= {"vehbywrk": "vehbywrk", "hhinc": "hhinc"} if j > 3 else {}
        terms |= {f"{label}_{m}": (expression, [j]) for label, expression in own.items()}
    return terms


def mtc(data, job):
    rows = pd.read_csv(f"{data}/estimation/mtc_work.csv.gz")
    if job == "mtc_large":
        rows = rows[["casenum", "altnum", "chose", "tottime", "totcost", "hhinc"]]
        rows = pd.concat([rows.assign(casenum=rows["casenum"] + 10_000 * i) for i in range(100)], ignore_index=True)
    return rows


def swissmetro(data):
    rows = pd.read_csv(f"{data}/estimation/swissmetro.csv").query("PURPOSE in (1, 3) and CHOICE != 0")
    columns = {"person": rows["ID"], "choice": rows["CHOICE"]}
    for j, mode in enumerate(["TRAIN", "SM", "CAR"], 1):
        columns[f"open_{j}"] = rows[f"{mode}_AV"] * ((rows["SP"] != 0) | (mode == "SM"))
        columns[f"time_{j}"] = rows[f"{mode}_TT"] / 100
        columns[f"cost_{j}"] = rows[f"{mode}_CO"] * ((rows["GA"] == 0) | (mode == "CAR")) / 100
    return pd.DataFrame(columns).reset_index(drop=True)


def timed(fit):
    """Print the log-likelihood and the best time in about five seconds of fits, after one that warms the process."""
    times = []
    for _ in range(1 if "--once" in sys.argv else 21):
        start = time.perf_counter()
        loglik = fit()
        times.append(time.perf_counter() - start)
        if sum(times[1:]) > 5:
            break
    print(json.dumps({"loglik": float(loglik), "seconds": min(times[1:] or times)}))
