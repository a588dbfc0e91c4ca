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
from typing import NamedTuple

import numpy as np
import pandas as pd
import threadpoolctl
from harness import CORES, WORK, answer, peer_command, write_yaml

from fourstep.demand.forecast.households import discard_trips
from fourstep.demand.forecast.steps.demand import DemandInputs
from fourstep.demand.forecast.steps.trips import Forecast
from fourstep.engine import Executor, Step
from fourstep.engine.stores import Held, in_memory
from fourstep.machine import tune_memory
from fourstep.pipeline.folder import plan_study, sound_study


class ModeUtility(NamedTuple):
    """A mode's constant, the skim of its time, and its coefficients of that skim, of income and of cars."""

    constant: float
    skim: str
    b_skim: float
    b_income: float
    b_cars: float


class TimedTrips(NamedTuple):
    """The trips by each mode, and the seconds that they took. The plain version also gives a mean logsum."""

    trips: np.ndarray
    seconds: float
    mean_logsum: float | None = None


# Each two in a row share a nest.
MODES = [
    ModeUtility(0, "road", -0.03, 0.2, 0.8),
    ModeUtility(-1, "road", -0.032, -0.1, 0.2),
    ModeUtility(-1, "ride", -0.02, -0.3, -0.5),
    ModeUtility(-1.5, "ride", -0.015, 0.1, -0.4),
    ModeUtility(-2, "miles", -0.15, 0, -0.3),
    ModeUtility(0.5, "miles", -0.9, -0.2, -0.6),
]
NESTS = 3
NEST_SCALE = 0.6
SEGMENTS = [(income, cars) for income in range(3) for cars in range(3)]
PRODUCTIONS = 10.0  # trips of each segment, in each zone
# The rules whose results the demand models are loaded from.
NEEDED_RULES = [
    "read_zones",
    "build_seed",
    "read_controls",
    "weight_segments",
    "estimate_mode",
    "estimate_destination",
    "estimate_generation",
]


def jobs_in(zones):
    return 1 + np.arange(zones) % 50


def write_study(folder, zones):
    """Write a study of so many zones. Its file of skims is a stand-in, which is never read."""
    (folder / "config").mkdir(parents=True, exist_ok=True)
    pd.DataFrame({"id": range(zones), "households": 90, "jobs": jobs_in(zones)}).to_csv(folder / "z.csv")
    pd.DataFrame(SEGMENTS, columns=["income", "cars"]).rename_axis("id").to_csv(folder / "seed.csv")
    (folder / "skims.csv").write_text("origin,destination,x\n0,0,1\n")

    utility = "{constant} + {b_skim} * {skim} + {b_income} * income + {b_cars} * cars"
    alternatives = {f"m{j}": {"utility": utility.format(**mode._asdict())} for j, mode in enumerate(MODES)}
    nests = {f"n{n}": {"scale": NEST_SCALE, "members": [f"m{2 * n}", f"m{2 * n + 1}"]} for n in range(NESTS)}
    write_yaml(folder / "mode.yaml", {"family": "logit", "alternatives": alternatives, "nests": nests})
    destination = {"family": "destination", "utility": "0.7 * logsum - 0.05 * miles", "size": {"terms": {"d.jobs": 0}}}
    write_yaml(folder / "destination.yaml", destination)
    write_yaml(folder / "trips.yaml", {"family": "poisson", "utility": 0})
    config = {
        "zones": {"file": "z.csv", "id": "id"},
        "skims": {"all": {"file": "skims.csv", "columns": dict.fromkeys(["road", "ride", "miles"], "x")}},
        "distance": "miles",
        "modes": dict.fromkeys(alternatives),
        "purposes": {"work": {"home_based": True, "mode": "mode.yaml", "destination": "destination.yaml"}},
        "generation": {"method": "counts", "counts": {"work": "trips.yaml"}},
        "segments": {name: {f"{name}{n}": f"{name} == {n}" for n in range(3)} for name in ("income", "cars")},
        "weighting": {"seed": {"file": "seed.csv", "id": "id", "columns": {"income": "income", "cars": "cars"}}},
    }
    write_yaml(folder / "config/config.yaml", config)


def skims_for(zones):
    """Return the skims between so many random points."""
    x, y = np.random.default_rng(0).uniform(0, 30, (2, zones)).astype(np.float32)
    miles = np.hypot(x[:, None] - x, y[:, None] - y) + 0.3
    return {"miles": miles, "road": 3 + 1.7 * miles, "ride": 15 + 3 * miles}


class TimeDemand(Step):
    """A step that times the choice of destination and mode, and writes nothing."""

    demand: DemandInputs

    def outputs(self):
        return {}

    def run(self, work):
        demand = self.demand.load(work)
        start = time.perf_counter()
        trips = np.full((len(demand.region), len(SEGMENTS)), PRODUCTIONS)
        productions = demand.productions("work", {"work": trips}, from_home=[])
        distribution = demand.distribute("work", productions, balanced=None, sink=discard_trips)
        return TimedTrips(distribution.trips.sum(axis=(0, 1)), time.perf_counter() - start)


def ours(zones, skims, threads):
    """Apply the models by the code of a forecast."""
    folder = WORK / "application"
    write_study(folder, zones)
    skims_in_memory = Held()
    skims_in_memory.write_matrices(np.arange(zones), skims, {})
    with chdir(folder):
        plan = plan_study(sound_study())
        executor = Executor(in_memory, threads=threads)
        for step in plan.steps:
            if step.rule == "read_skims":
                executor.adopt(step, lambda _: skims_in_memory)
            elif step.rule in NEEDED_RULES:
                executor.run(step)
        return executor.run(TimeDemand(plan.steps_of(Forecast)[0].demand))


def utilities_of(skims, income, cars):
    """Return one segment's utilities, as (modes, origins, destinations)."""
    utilities = []
    for mode in MODES:
        of_time = mode.b_skim * skims[mode.skim].astype(float)
        utilities.append(mode.constant + of_time + mode.b_income * income + mode.b_cars * cars)
    return np.array(utilities)


def plain(zones, skims):
    """Apply the models in plain float64 NumPy. The mean logsum is that of the last segment."""
    start = time.perf_counter()
    tables = np.zeros((len(MODES), zones, zones))
    for segment in SEGMENTS:
        scaled = utilities_of(skims, *segment).reshape(NESTS, 2, zones, zones) / NEST_SCALE
        mode_weights = np.exp(scaled - scaled.max(axis=1, keepdims=True))
        nest_logsums = NEST_SCALE * (scaled.max(axis=1) + np.log(mode_weights.sum(axis=1)))
        nest_weights = np.exp(nest_logsums - nest_logsums.max(axis=0))
        logsum = nest_logsums.max(axis=0) + np.log(nest_weights.sum(axis=0))
        attraction = jobs_in(zones) * np.exp(0.7 * logsum - 0.05 * skims["miles"])
        trips = PRODUCTIONS * attraction / attraction.sum(axis=1, keepdims=True)
        nest_shares = nest_weights / nest_weights.sum(axis=0)
        shares = nest_shares[:, None] * mode_weights / mode_weights.sum(axis=1, keepdims=True)
        tables += trips * shares.reshape(tables.shape)
    return TimedTrips(tables.sum(axis=(1, 2)), time.perf_counter() - start, logsum.mean())


def one_exp_each(zones):
    """Return the seconds of one float32 `exp` for each pair, mode and segment."""
    cells = np.linspace(-9, 0, 50_000, dtype=np.float32)
    start = time.perf_counter()
    for _ in range(zones**2 * len(MODES) * len(SEGMENTS) // len(cells)):
        np.exp(cells)
    return time.perf_counter() - start


def quickest(apply, rounds):
    return min((apply() for _ in range(rounds)), key=lambda timed: timed.seconds)


def compare_with_others(zones, skims, our_run, rounds):
    """Print the times of plain NumPy and of larch, whose answers must be ours."""
    plain_run = quickest(partial(plain, zones, skims), rounds)
    np.testing.assert_allclose(our_run.trips, plain_run.trips, rtol=1e-5)
    exp_seconds = min(one_exp_each(zones) for _ in range(rounds))
    print(
        f"  {plain_run.seconds / our_run.seconds:.1f} times faster than plain NumPy; "
        f"{our_run.seconds / exp_seconds:.1f} times one exp a cell"
    )
    np.save(WORK / "utilities.npy", utilities_of(skims, *SEGMENTS[-1]))
    peer = answer(peer_command("larch", WORK / "utilities.npy", "logsums"))
    np.testing.assert_allclose(peer["loglik"], plain_run.mean_logsum, rtol=1e-5)
    print(f"  larch, on all cores: {9 * peer['seconds']:.1f} s for the logsums alone, as 9 times one segment's")


def main(sizes):
    threadpoolctl.threadpool_limits(1)
    tune_memory()  # as in a job
    ours(50, skims_for(50), threads=1)  # loads the compiled code
    for zones in sizes:
        skims = skims_for(zones)
        rounds = 5 if zones < 5000 else 1
        serial = quickest(partial(ours, zones, skims, threads=1), rounds)
        threaded = quickest(partial(ours, zones, skims, threads=CORES), rounds)
        gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(
            f"{zones:,} zones: {serial.seconds:.2f} s, {1e9 * serial.seconds / zones**2:.0f} ns a pair; "
            f"{threaded.seconds:.2f} s on {CORES} threads; {gigabytes:.1f} GB so far"
        )
        if zones == 2000:
            compare_with_others(zones, skims, serial, rounds)


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [1000, 2000, 3000, 10_000])
