"""The estimation jobs, as plain tables that every program can take."""

import json
import sys
import time

import pandas as pd

MODES = dict(enumerate(["DA", "SR2", "SR3", "TRANSIT", "BIKE", "WALK"], 1))  # by their codes in MTC's table


def mtc_terms(job):
    """Return each parameter's expression, and the codes of the modes that have it."""
    every_mode = list(MODES)
    all_but_first = {code: mode for code, mode in MODES.items() if code > 1}
    terms = {f"asc_{mode}": ("1", [code]) for code, mode in all_but_first.items()}
    if job != "mtc_22":
        terms |= {"b_time": ("tottime", every_mode), "b_cost": ("totcost", every_mode)}
        return terms | {f"hhinc_{mode}": ("hhinc", [code]) for code, mode in all_but_first.items()}
    terms |= {
        "cost_by_income": ("totcost / hhinc", every_mode),
        "motorized_time": ("tottime", [1, 2, 3, 4]),
        "ovtt_by_dist": ("ovtt / dist", [1, 2, 3, 4]),
        "nonmotorized_time": ("tottime", [5, 6]),
        "vehbywrk_SR": ("vehbywrk", [2, 3]),
    }
    for code, mode in all_but_first.items():
        terms[f"wkcbd_{mode}"] = ("wkccbd + wknccbd", [code])
        terms[f"wkempden_{mode}"] = ("wkempden", [code])
        if code > 3:
            terms[f"vehbywrk_{mode}"] = ("vehbywrk", [code])
            terms[f"hhinc_{mode}"] = ("hhinc", [code])
    return terms


def mtc(data, job):
    """Return MTC's work trips, with a row for each case and mode. The large job has 100 copies of each."""
    rows = pd.read_csv(f"{data}/estimation/mtc_work.csv.gz")
    if job == "mtc_large":
        rows = rows[["casenum", "altnum", "chose", "tottime", "totcost", "hhinc"]]
        rows = pd.concat([rows.assign(casenum=rows["casenum"] + 10_000 * i) for i in range(100)], ignore_index=True)
    return rows


def swissmetro(data):
    """Return Swissmetro's usual sample, with a row for each case."""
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
