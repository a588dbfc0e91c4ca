"""One scenario's productions and trip tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.demand.forecast import Distribution, distribute
from fourstep.demand.mode import Modes
from fourstep.demand.mode_first import ModeFirst
from fourstep.demand.pairs import Region
from fourstep.demand.segments import Population
from fourstep.errors import listing
from fourstep.models.counts.base import Counts
from fourstep.steps.accessibility import by_zone
from fourstep.steps.generation import generate
from fourstep.steps.job import Job
from fourstep.steps.models import mode_model, stored_logsums, trees, upper_model
from fourstep.steps.segments import read_population

TRIPS = "person trips a day"


def forecast(job: Job) -> None:
    config, files = job.study.config, job.study.config.model_files()
    exprs = [*trees(job, [*files["mode"], *files["destination"]]), job.scenario.distance]
    region = job.region(exprs, stored_logsums(job, config.purposes))
    _note_negative_edits(job, region, set[str]().union(*(expr.names for expr in exprs)))
    population = read_population(job)
    counts = generate(job, population)
    generated = {purpose: population.households.copy() for purpose in config.purposes}
    for purpose, trips in generated.items():
        trips[population.households > 0] *= counts[purpose].mean
    modes = {purpose: mode_model(job, purpose) for purpose in config.purposes}

    # Trips that are not home-based start where the household's home-based trips end, or else at home.
    home_based = [label for label, purpose in config.purposes.items() if purpose.home_based]
    away = [label for label in config.purposes if label not in home_based]
    from_home = np.sum([generated[purpose] for purpose in home_based], axis=0)
    following = np.reshape([generated[purpose] for purpose in away], (len(away), *from_home.shape))
    starts, results = following * (from_home == 0), {}
    for purpose in home_based:
        followers = following * generated[purpose] / np.where(from_home > 0, from_home, 1)
        results[purpose] = _distribute(job, region, purpose, modes[purpose], generated[purpose], followers)
        starts += results[purpose].onward
    for purpose, productions in zip(away, starts, strict=True):
        results[purpose] = _distribute(job, region, purpose, modes[purpose], productions, following[:0])
    produced = generated | dict(zip(away, starts, strict=True))

    columns = {
        p: {
            "trips": produced[p] - results[p].stranded,
            "stranded": results[p].stranded,
            "generated": generated[p],
        }
        for p in config.purposes
    }
    job.write("productions", by_zone(job, columns), units=dict.fromkeys(["trips", "stranded", "generated"], TRIPS))
    units = {"trips": TRIPS, "person_miles": "miles a day", "vehicle_miles": "miles a day"}
    job.write(
        "totals",
        pd.concat([_totals(job, p, modes[p].modes, results[p]) for p in config.purposes]),
        units=units,
    )
    job.write("trip_counts", _trip_counts(population, counts), units={"households": "households"})
    lengths = [
        pd.DataFrame({"purpose": p, "miles": range(len(r.lengths)), "trips": r.lengths}) for p, r in results.items()
    ]
    job.write(
        "lengths",
        pd.concat(lengths),
        units={"trips": TRIPS},
        intrazonal={p: r.intrazonal for p, r in results.items()},
    )


def _distribute(
    job: Job, region: Region, purpose: str, modes: Modes, productions: FloatArray, followers: FloatArray
) -> Distribution:
    with job.write_pairs(f"trips_{purpose}", modes.modes, f"{TRIPS}, production to attraction") as write:
        destinations = upper_model(job, purpose)
        split = destinations if isinstance(destinations, ModeFirst) else modes
        result = distribute(region, destinations, split, job.scenario.distance, productions, followers, write)
    if result.stranded.any():
        job.notes.append(
            f"{job.scenario.name}: {result.stranded.sum():,.0f} {purpose} trips a day are stranded, with no "
            f"destination that a mode reaches, in zone {listing(region.ids[result.stranded.any(axis=1)])}."
        )
    return result


def _totals(job: Job, purpose: str, modes: Sequence[str], result: Distribution) -> pd.DataFrame:
    frames = []
    for m, mode in enumerate(modes):
        miles = result.miles[:, :, m]
        vehicles = job.study.config.modes[mode].vehicles_per_trip(purpose)
        columns = {"trips": result.trips[:, :, m], "person_miles": miles, "vehicle_miles": vehicles * miles}
        frames.append(by_zone(job, {purpose: columns}))
        frames[-1].insert(2, "mode", mode)
    return pd.concat(frames)


def _trip_counts(population: Population, counts: Mapping[str, Counts]) -> pd.DataFrame:
    """Return the households that make each number of trips, by purpose and segment."""
    lived_in, frames = population.households > 0, []
    weights = np.eye(lived_in.shape[1])[np.nonzero(lived_in)[1]] * population.households[lived_in][:, None]
    for purpose, count in counts.items():
        made = np.arange(len(count.distribution))
        for segment, households in zip(population.seed.segments, (count.distribution @ weights).T, strict=True):
            columns = {"purpose": purpose, "segment": segment, "trips": made, "or_more": made == made[-1]}
            frames.append(pd.DataFrame(columns | {"households": households}))
    return pd.concat(frames)


def _note_negative_edits(job: Job, region: Region, known: set[str]) -> None:
    """An edit such as `time - 15` can take a skim below zero."""
    for label in sorted({label for layer in job.scenario.layers for label in layer.set} & job.scenario.pair_names):
        expr = job.scenario.pair_variables[label]
        if expr.names <= known - {"purpose", *job.study.config.attributes}:
            blocks = (block for band in region.bands() for block in region.blocks(band, expr.names))
            if count := sum(int(np.broadcast_to(np.less(b.scope(expr), 0), b.shape).sum()) for b in blocks):
                job.notes.append(f"{job.scenario.name}: {label} is negative for {count:,} pairs of zones.")
