"""Households by zone and segment."""

import numpy as np
import pandas as pd

from fourstep.demand.segments import Population
from fourstep.demand.weighting import RESCALED, Margin, Weighting, fit_margins
from fourstep.errors import located
from fourstep.steps.households.ownership import modelled_margin
from fourstep.steps.inputs.seed import cell_incidence
from fourstep.steps.jobs.job import Job
from fourstep.study.config import CONFIG_FILE
from fourstep.study.population import Control
from fourstep.study.scenarios import BASE


def weight_segments(job: Job) -> None:
    config, seed, ids = job.study.config, job.seed, job.zones.ids
    settings, households = config.weighting, job.zones.households()
    margins = [_margin(job, label, control) for label, control in settings.counted.items()]

    def fit(margins: list[Margin]) -> Weighting:
        with located(f"{CONFIG_FILE}, weighting"):
            cells = np.bincount(seed.cell, seed.weight)
            return fit_margins(households, cells, margins, settings.tolerance, settings.max_sweeps)

    fitted = fit(margins)
    if modelled := [modelled_margin(job, k, fitted.weights) for k in settings.controls if k not in settings.counted]:
        fitted = fit(modelled + margins)  # where they disagree, the later ones win
    # A scenario's households are meant to differ from the Census, so its rescaling is no news.
    news = [note for note in fitted.adjustments if job.scenario.name == BASE or RESCALED not in note]
    job.notes += [f"{job.scenario.name}: {note}" for note in (*news, *fitted.misses)]
    population = Population(seed, fitted.weights)
    columns = {
        "zone": np.repeat(ids, len(seed.segments)),
        "segment": np.tile(seed.segments, len(ids)),
        "households": population.households.ravel(),
    }
    for label in config.segments if job.method != "naive" else ():
        columns[f"{label}_class"] = np.tile(job.groups([label])[seed.examples], len(ids))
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
    return Margin(
        name=label,
        areas=areas.to_numpy(str),
        categories=categories,
        incidence=cell_incidence(job, label),
        counts=counts["count"].to_numpy().reshape(len(categories), len(areas)).T,
        crosswalk=crosswalk.assign(**positions),
        is_total=control.total is not None,
        per=counts["per"].to_numpy() if control.total and control.total.per else None,
    )
