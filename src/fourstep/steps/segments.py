"""Households by zone and segment."""

import numpy as np
import pandas as pd

from fourstep.demand.segments import Population, classify
from fourstep.demand.weighting import RESCALED, Margin, fit_margins
from fourstep.errors import located
from fourstep.steps.inputs.seed import incidence
from fourstep.steps.job import Job
from fourstep.study.config import CONFIG_FILE
from fourstep.study.population import Control
from fourstep.study.scenarios import BASE


def weight_segments(job: Job) -> None:
    config, seed, ids = job.study.config, job.seed, job.zones.ids
    settings, households = config.weighting, job.zones.households()
    margins = [_margin(job, label, control) for label, control in settings.controls.items()]
    with located(f"{CONFIG_FILE}, weighting"):
        fitted = fit_margins(
            households, np.bincount(seed.cell, seed.weight), margins, settings.tolerance, settings.max_sweeps
        )
    # A scenario's households are meant to differ from the Census, so its rescaling is no news.
    news = [note for note in fitted.adjustments if job.scenario.name == BASE or RESCALED not in note]
    job.notes += [f"{job.scenario.name}: {note}" for note in (*news, *fitted.misses)]
    population = Population(seed, fitted.weights)
    columns = {
        "zone": np.repeat(ids, len(seed.segments)),
        "segment": np.tile(seed.segments, len(ids)),
        "households": population.households.ravel(),
    }
    example = seed.table.take(np.unique(seed.segment, return_index=True)[1])
    for label, classes in config.segments.items():
        columns[f"{label}_class"] = np.tile(np.array(list(classes))[classify(example, classes, label)], len(ids))
    for label in config.attributes:
        if seed.table.columns[label].dtype.kind == "f":
            columns[label] = population.mean(seed.table.numbers(label)).ravel()
    units = {"households": "households"}
    job.write("segments", pd.DataFrame(columns), units=units)
    zone, cell = np.nonzero(fitted.weights)
    job.write(
        "weights",
        pd.DataFrame({"zone": ids[zone], "cell": cell, "households": fitted.weights[zone, cell]}),
        units=units,
    )
    job.write("control_fit", fitted.fit, units=dict.fromkeys(["given", "target", "fitted"], "as the control"))


def _margin(job: Job, label: str, control: Control) -> Margin:
    counts, crosswalk = (frame[frame["control"] == label] for frame in map(job.frame, ("controls", "crosswalk")))
    areas, categories = pd.Index(counts["area"].unique()), list(control.counts)
    positions = {
        "zone": np.searchsorted(job.zones.ids, crosswalk["zone"]),
        "area": areas.get_indexer(pd.Index(crosswalk["area"])),
    }
    examples = np.unique(job.seed.cell, return_index=True)[1]
    return Margin(
        name=label,
        areas=areas.to_numpy(str),
        categories=categories,
        incidence=incidence(job.seed.table, label, control)[examples],
        counts=counts["count"].to_numpy().reshape(len(categories), len(areas)).T,
        crosswalk=crosswalk.assign(**positions),
        is_total=control.total is not None,
        per=counts["per"].to_numpy() if control.total and control.total.per else None,
    )


def read_population(job: Job) -> Population:
    rows = job.frame("weights")
    weights = np.zeros((len(job.zones.ids), job.seed.cell.max() + 1))
    weights[np.searchsorted(job.zones.ids, rows["zone"]), rows["cell"]] = rows["households"]
    return Population(job.seed, weights)
