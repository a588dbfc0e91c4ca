"""The seed: the survey's households, or others such as PUMS."""

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.demand.segments import classify
from fourstep.errors import Problems
from fourstep.steps.inputs.columns import map_columns, read_households, segment_names
from fourstep.steps.job import Job
from fourstep.study.population import Control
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
    for label, control in config.weighting.controls.items():
        with problems.catch():
            traits.append(incidence(table, label, control))
    problems.raise_any()
    cell = np.unique(np.hstack(traits), axis=0, return_inverse=True)[1]
    columns = {label: table.columns[label] for label in ("household", "weight", *config.attributes)}
    seed = Table(columns | {"segment": segment, "cell": cell}, table.source, table.rows, table.decimal)
    job.write_table("seed", seed, segments=segments)


def incidence(seed: Table, label: str, control: Control) -> FloatArray:
    """Return what each household adds to each of a control's counts, as (households, counts)."""
    if control.total is not None:
        return seed.finite(control.total.of)[:, None]
    classes = {name: category.when for name, category in (control.categories or {}).items()}
    return np.eye(len(classes))[classify(seed, classes, f"weighting.controls.{label}", exclusive=True)]
