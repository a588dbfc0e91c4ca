"""The seed: the survey's households, or others such as PUMS."""

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.demand.segments import classify
from fourstep.errors import Problems
from fourstep.steps.inputs.columns import map_columns, read_households, segment_names
from fourstep.steps.jobs.job import Job
from fourstep.table import Table


def build_seed(job: Job) -> None:
    config = job.study.config
    if config.weighting.seed is None:
        table = job.table("households")
    else:
        table = map_columns(
            read_households(config.weighting.seed, job.notes)[0], config.weighting.seed.columns, job.notes
        )
    segment, segments = segment_names(table, config.segments)
    if config.survey is not None:
        survey = job.table("households")
        absent = ~np.isin(survey.columns["segment"], segments)
        survey.refuse(
            absent, f"a household's segment has no member in the seed, {table.source}", "Merge it with another."
        )
    problems, traits = Problems(), [np.unique(segment, return_inverse=True)[1][:, None].astype(float)]
    for label in config.weighting.controls:
        with problems.catch():
            traits.append(_incidence(job, table, label))
    problems.raise_any()
    cell = np.unique(np.hstack(traits), axis=0, return_inverse=True)[1]
    columns = {label: table.columns[label] for label in ("household", "weight", *config.attributes)}
    seed = Table(columns | {"segment": segment, "cell": cell}, table.source, table.rows, table.decimal, table.listed)
    job.write_table("seed", seed, segments=segments)


def cell_incidence(job: Job, label: str) -> FloatArray:
    return _incidence(job, job.seed.table, label)[np.unique(job.seed.cell, return_index=True)[1]]


def _incidence(job: Job, seed: Table, label: str) -> FloatArray:
    """Return what each household adds to each of a control's counts, as (households, counts)."""
    control = job.study.config.weighting.controls[label]
    if control.total is not None:
        return seed.finite(control.total.of)[:, None]
    classes = {name: category.when for name, category in (control.categories or {}).items()} or job.study.counted(label)
    return np.eye(len(classes))[classify(seed, classes, f"weighting.controls.{label}", exclusive=True)]
