"""Logsums, destinations and mode split over zone pairs: python benchmarks/application.py [ZONES ...].

A study of 6 modes in 3 nests and 9 segments is written, and its model files are applied by the code of a forecast,
with the skims in memory and no trip table written. It runs on one thread, as the plain version does.
Each time is the best of a few, since a shared machine is often slower for seconds at a time.
"""

import resource
import sys
import time
from contextlib import chdir
from functools import partial

import numpy as np
import pandas as pd
import threadpoolctl
import yaml
from harness import CORES, WORK, answer, peer_command

from fourstep.demand.forecast.steps.demand import Demand
from fourstep.demand.forecast.steps.trips import Forecast
from fourstep.engine import Executor, Step
from fourstep.engine.stores import Held, in_memory
from fourstep.machine import tune_memory
from fourstep.pipeline.folder import plan_study, sound_study

# A mode's constant, its coefficient of time, the skim of that time, and its taste for income and cars.
MODES = [(0, -0.03, "road", 0.2, 0.8), (-1, -0.032, "road", -0.1, 0.2), (-1, -0.02, "ride", -0.3, -0.5)]
MODES += [(-1.5, -0.015, "ride", 0.1, -0.4), (-2, -0.15, "miles", 0, -0.3), (0.5, -0.9, "miles", -0.2, -0.6)]
SEGMENTS = [(income, cars) for income in range(3) for cars in range(3)]


def write_study(folder, zones):
    (folder / "config").mkdir(parents=True, exist_ok=True)
    pd.DataFrame({"id": range(zones), "households": 90, "jobs": 1 + np.arange(zones) % 50}).to_csv(folder / "z.csv")
    pd.DataFrame(SEGMENTS, columns=["income", "cars"]).rename_axis("id").to_csv(folder / "seed.csv")
    (folder / "skims.csv").write_text("origin,destination,x\n0,0,1\n")
    utilities = {
        f"m{j}": {"utility": f"{a} + {b} * {x} + {i} * income + {c} * cars"} for j, (a, b, x, i, c) in enumerate(MODES)
    }
    nests = {f"n{n}": {"scale": 0.6, "members": [f"m{2 * n}", f"m{2 * n + 1}"]} for n in range(3)}
    documents = {
        "mode": {"family": "logit", "alternatives": utilities, "nests": nests},
        "destination": {
            "family": "destination",
            "utility": "0.7 * logsum - 0.05 * miles",
            "size": {"terms": {"d.jobs": 0}},
        },
        "trips": {"family": "poisson", "utility": 0},
        "config/config": {
            "zones": {"file": "z.csv", "id": "id"},
            "skims": {"all": {"file": "skims.csv", "columns": dict.fromkeys(["road", "ride", "miles"], "x")}},
            "distance": "miles",
            "modes": dict.fromkeys(utilities),
            "purposes": {"work": {"home_based": True, "mode": "mode.yaml", "destination": "destination.yaml"}},
            "generation": {"method": "counts", "counts": {"work": "trips.yaml"}},
            "segments": {k: {f"{k}{n}": f"{k} == {n}" for n in range(3)} for k in ("income", "cars")},
            "weighting": {"seed": {"file": "seed.csv", "id": "id", "columns": {"income": "income", "cars": "cars"}}},
        },
    }
    for name, document in documents.items():
        (folder / f"{name}.yaml").write_text(yaml.safe_dump(document, sort_keys=False))


def skims_for(zones):
    x, y = np.random.default_rng(0).uniform(0, 30, (2, zones)).astype(np.float32)
    miles = np.hypot(x[:, None] - x, y[:, None] - y) + 0.3
    return {"miles": miles, "road": 3 + 1.7 * miles, "ride": 15 + 3 * miles}


class Send(Step):
    demand: Demand

    def outputs(self):
        return {}

    def run(self, work):
        start = time.perf_counter()
        sent = self.demand.send(work, {"work": np.full((len(self.demand.targets.ids(work)), 9), 10.0)}, {})
        return sent["work"].result.trips.sum(axis=(0, 1)), time.perf_counter() - start


def ours(zones, skims, threads):
    write_study(folder := WORK / "application", zones)
    with chdir(folder):
        plan, executor = plan_study(sound_study()), Executor(in_memory, threads=threads)
        for step in plan.steps:
            if step.rule == "read_skims":
                executor.adopt(step, lambda _: held(skims))
            elif step.rule in ("read_zones", "build_seed", "estimate_mode", "estimate_destination"):
                executor.run(step)
        return executor.run(Send(plan.steps_of(Forecast)[0].demand))


def held(skims):
    (slot := Held()).write_matrices(np.arange(len(skims["miles"])), skims, {})
    return slot


def utilities_of(skims, income, cars):
    return np.array([a + b * skims[x].astype(float) + i * income + c * cars for a, b, x, i, c in MODES])


def plain(zones, skims):
    start, tables = time.perf_counter(), np.zeros((6, zones, zones))
    for segment in SEGMENTS:
        inner = utilities_of(skims, *segment).reshape(3, 2, zones, zones) / 0.6
        within = np.exp(inner - inner.max(axis=1, keepdims=True))
        nests = 0.6 * (inner.max(axis=1) + np.log(within.sum(axis=1)))
        between = np.exp(nests - nests.max(axis=0))
        logsum = nests.max(axis=0) + np.log(between.sum(axis=0))
        pull = (1 + np.arange(zones) % 50) * np.exp(0.7 * logsum - 0.05 * skims["miles"])
        trips = 10 * pull / pull.sum(axis=1, keepdims=True)
        shares = (between / between.sum(axis=0))[:, None] * within / within.sum(axis=1, keepdims=True)
        tables += trips * shares.reshape(tables.shape)
    return tables.sum(axis=(1, 2)), time.perf_counter() - start, logsum.mean()


def one_exp_each(zones):
    cells, start = np.linspace(-9, 0, 50_000, dtype=np.float32), time.perf_counter()
    for _ in range(zones**2 * 54 // len(cells)):
        np.exp(cells)
    return time.perf_counter() - start


def best(run, times):
    """`run` returns its answer, its seconds, and anything else."""
    return min((run() for _ in range(times)), key=lambda found: found[1])


if __name__ == "__main__":
    threadpoolctl.threadpool_limits(1)
    tune_memory()  # as in a job
    ours(50, skims_for(50), 1)
    for zones in map(int, sys.argv[1:] or [1000, 2000, 3000, 10_000]):
        skims = skims_for(zones)
        times = 5 if zones < 5000 else 1
        (trips, seconds), (_, threaded) = (best(partial(ours, zones, skims, n), times) for n in (1, CORES))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(
            f"{zones:,} zones: {seconds:.2f} s, {1e9 * seconds / zones**2:.0f} ns a pair; "
            f"{threaded:.2f} s on {CORES} threads; {peak:.1f} GB so far"
        )
        if zones == 2000:
            expected, slow, logsum = best(partial(plain, zones, skims), times)
            np.testing.assert_allclose(trips, expected, rtol=1e-5)
            print(
                f"  {slow / seconds:.1f} times faster than plain NumPy; "
                f"{seconds / min(one_exp_each(zones) for _ in range(times)):.1f} times one exp a cell"
            )
            np.save(WORK / "utilities.npy", utilities_of(skims, *SEGMENTS[-1]))
            peer = answer(peer_command("larch", WORK / "utilities.npy", "logsums"))
            np.testing.assert_allclose(peer["loglik"], logsum, rtol=1e-5)
            print(f"  larch, on all cores: {9 * peer['seconds']:.1f} s for the logsums alone, as 9 times one segment's")
