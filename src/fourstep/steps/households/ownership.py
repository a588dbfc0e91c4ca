"""A household attribute that no Census counts, such as cars, from a model of it."""

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.demand.weighting import Margin
from fourstep.errors import located
from fourstep.estimation import fit_model
from fourstep.models.counts.sequential import Sequential
from fourstep.steps.households.homes import home_variables, homes_for
from fourstep.steps.inputs.seed import cell_incidence
from fourstep.steps.jobs.job import Job
from fourstep.steps.travel.choices import housed
from fourstep.steps.travel.models import write_fit


def estimate_ownership(job: Job) -> None:
    config, (file, controls) = job.study.config, job.study.serving(job.wildcards["model"])
    counted = str(config.weighting.controls[controls[0]].of)
    model, table = job.study.models[file].with_data(weight="weight", cluster="household", count=counted), None
    if config.survey is not None:
        table = housed(job, file)
        zone = table.positions("home_zone", job.zones.ids)
        table = table.with_columns({f"o.{k}": values[zone] for k, values in job.zones.columns(model.trees()).items()})
    write_fit(job, fit_model(model, table))


def modelled_margin(job: Job, label: str, weights: FloatArray) -> Margin:
    """Apply the model to every household of each zone, as the Census controls alone weight them."""
    file = str(job.study.config.weighting.controls[label].model)
    model, exprs, ids = job.study.models[file], job.study.trees([file], job.scenario), job.zones.ids
    assert isinstance(model, Sequential)
    homes, known = homes_for(job, exprs, weights, enumerate_=True), home_variables(job, exprs, {}, {})
    values, categories = {"top_mean": model.top or 0} | job.values(model), list(job.study.counted(label))
    counts = np.zeros((len(ids), len(categories)))
    for rows in homes.batches():
        with located(file):
            chances = model.forecast(homes.evaluator(known, values, rows), values).distribution
        np.add.at(counts, homes.zone[rows], (chances * homes.households[rows]).T)
    crosswalk = pd.DataFrame({"zone": np.arange(len(ids)), "area": np.arange(len(ids)), "share": 1.0})
    return Margin(label, ids.astype(str), categories, cell_incidence(job, label), counts, crosswalk)
