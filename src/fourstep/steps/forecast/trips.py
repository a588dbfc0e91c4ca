"""One scenario's productions and trip tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.demand.pairs import Region
from fourstep.demand.summary import units_of
from fourstep.errors import listing
from fourstep.expressions import names_in
from fourstep.steps.forecast.chain import Chain, Sent
from fourstep.steps.households.generation import Generation
from fourstep.steps.households.homes import stored_access, stored_free
from fourstep.steps.jobs.job import Job
from fourstep.steps.jobs.rows import by_zone

TRIPS = "person trips a day"


def forecast(job: Job) -> None:
    chain, generation = Chain(job), Generation(job, stored_access(job), stored_free(job))
    _note_negative_edits(job, chain.region, names_in(job.study.forecast_trees(job.scenario)))
    generated, counts = {}, {}
    for purpose in job.study.config.purposes:
        generated[purpose], counts[purpose] = generation.tabulate(purpose)
    unit = f"{TRIPS}, production to attraction"
    sent = chain.send(generated, sink=lambda purpose, modes: job.write_pairs(f"trips_{purpose}", modes, unit))

    columns = {}
    for purpose, each in sent.items():
        stranded = each.result.stranded
        columns[purpose] = {"trips": each.produced - stranded, "stranded": stranded, "generated": generated[purpose]}
        if stranded.any():
            job.notes.append(
                f"{job.scenario.name}: {stranded.sum():,.0f} {purpose} trips a day are stranded, with no "
                f"destination that a mode reaches, in zone {listing(job.zones.ids[stranded.any(axis=1)])}."
            )
    job.write("productions", by_zone(job, columns), units=dict.fromkeys(["trips", "stranded", "generated"], TRIPS))
    totals = chain.totals(sent)
    job.write("totals", totals, units=units_of(totals.columns[4:]))
    job.write("trip_counts", _trip_counts(job, counts), units={"households": "households"})
    units = {"trips": TRIPS, "target": TRIPS, "gap": "share of the target", "shadow_price": "utility"}
    job.write("attractions", pd.concat([_attractions(job, *item) for item in sent.items()]), units=units)
    lengths = [pd.DataFrame({"purpose": p, "trips": s.result.lengths}).rename_axis("miles") for p, s in sent.items()]
    job.write(
        "lengths",
        pd.concat(lengths).reset_index()[["purpose", "miles", "trips"]],
        units={"trips": TRIPS},
        intrazonal={purpose: each.result.intrazonal for purpose, each in sent.items()},
    )


def _attractions(job: Job, purpose: str, sent: Sent) -> pd.DataFrame:
    frame = pd.DataFrame({"zone": job.zones.ids, "purpose": purpose, "trips": sent.result.attracted})
    frame["target"] = sent.balance.target if sent.balance else np.nan
    frame["gap"] = (frame["trips"] / frame["target"] - 1).mask(frame["trips"] == frame["target"], 0)
    return frame.assign(shadow_price=sent.balance.prices if sent.balance else np.nan)


def _trip_counts(job: Job, counts: Mapping[str, FloatArray]) -> pd.DataFrame:
    """Return the households that make each number of trips, by purpose and segment."""
    frames = []
    for purpose, table in counts.items():
        made = np.arange(len(table))
        for segment, households in zip(job.seed.segments, table.T, strict=True):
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
