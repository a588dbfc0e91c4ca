"""The distribution of benefits among households."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import BoolArray, FloatArray
from fourstep.demand.population.household_groups import QUANTILES, HouseholdGroups, household_quantiles
from fourstep.demand.population.segments import Segments

QUARTILE_COLUMNS = ["measure", "dimension", "class", "households", "mean", *QUANTILES]


def quartiles_by_class(segments: Segments, homes: HouseholdGroups, measures: Mapping[str, FloatArray]) -> pd.DataFrame:
    """Return each measure's mean and quartiles, over all households and in each class of each segment dimension.

    A measure has a value for each group of `homes`. NaN leaves a group out.
    """
    groups: dict[tuple[str | None, str | None], BoolArray] = {(None, None): np.ones(len(homes.zone), bool)}
    dimensions = {} if segments.method == "naive" else segments.dimensions
    for dimension, classes in dimensions.items():
        class_of_segment = segments.groups_in(segments.table, [dimension])[segments.households.examples]
        groups |= {(dimension, label): (class_of_segment == label)[homes.segment] for label in classes}
    rows = []
    for measure, values in measures.items():
        for key, is_member in groups.items():
            is_counted = is_member & ~np.isnan(values)
            if is_counted.any():
                rows.append(
                    (measure, *key, *household_quantiles(values[is_counted], homes.households[is_counted]).values())
                )
    return pd.DataFrame(rows, columns=QUARTILE_COLUMNS).astype({"dimension": "str", "class": "str"})
