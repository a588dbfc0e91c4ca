"""How an amount spreads over the households."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import BoolArray, FloatArray
from fourstep.demand.population.homes import QUANTILES, Homes, spread_over
from fourstep.demand.population.steps.segments import Segments
from fourstep.engine import Work

COLUMNS = ["measure", "dimension", "class", "households", "mean", *QUANTILES]


def quartiles_by_class(
    work: Work, segments: Segments, homes: Homes, measures: Mapping[str, FloatArray]
) -> pd.DataFrame:
    """Describe amounts over all households, and over each class of each dimension. NaN leaves a household out."""
    groups: dict[tuple[str | None, str | None], BoolArray] = {(None, None): np.ones(len(homes.zone), bool)}
    for dimension, classes in segments.dimensions.items() if segments.method != "naive" else ():
        of_segment = segments.groups_in(work.table(segments.table), [dimension])[segments.households(work).examples]
        groups |= {(dimension, label): (of_segment == label)[homes.segment] for label in classes}
    rows = [
        (measure, *key, *spread_over(values[inside], homes.households[inside]).values())
        for measure, values in measures.items()
        for key, members in groups.items()
        if (inside := members & ~np.isnan(values)).any()
    ]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"dimension": "str", "class": "str"})
