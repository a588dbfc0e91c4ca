"""What a project costs in each year, and what is left of its assets at the end."""

from collections import defaultdict

import pandas as pd

from fourstep.appraisal.measures import CAPITAL, RESIDUAL, UPKEEP
from fourstep.appraisal.settings import Project


def costs_by_year(project: Project, capital_factor: float = 1.0) -> pd.DataFrame:
    """Return its capital costs, upkeep and residual value, with a row for each year that has any.

    An asset starts to wear when the project opens, or when it is bought if that is later. One that wears out before the
    end is bought again, in the year after its last. What is left at the end is its cost times the share of its life
    that remains. `capital_factor` multiplies all capital costs, and so what is left of the assets too.
    """
    in_use = project.in_use
    capital = defaultdict[int, float](float, project.costs)
    left_of_assets = 0.0
    for asset in project.assets.values():
        for year, cost in asset.costs.items():
            starts = range(max(year, in_use[0]), in_use.stop, asset.life)
            for purchase in (year, *starts[1:]):
                capital[purchase] += cost
            left_of_assets += cost * (starts[-1] + asset.life - in_use.stop) / asset.life
    columns = {
        CAPITAL: capital_factor * pd.Series(capital, dtype=float),
        UPKEEP: pd.Series(project.yearly_cost, in_use, dtype=float),
        RESIDUAL: pd.Series({in_use[-1]: project.residual_value + capital_factor * left_of_assets}),
    }
    return pd.DataFrame(columns).fillna(0.0)
