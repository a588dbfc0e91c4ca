"""What a generation model can know of how well a home zone is served."""

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.demand.population.travellers import Mix
from fourstep.demand.rows import ByPurpose, from_rows
from fourstep.engine import Result, Work


def stored_access(work: Work, accessibility: Result) -> ByPurpose:
    """Return the accessibility of the households of each zone and segment."""
    return from_rows(work.frame(accessibility))["accessibility"]


def access_variables(work: Work, access: ByPurpose, free_logsums: Result | None, mix: Mix) -> dict[str, FloatArray]:
    """Return each purpose's accessibility, and for Roy's identity its price and value of time, as (zones, segments).

    A household has the mean over its travellers' trips.
    """
    access = {purpose: _reachable(logsums) for purpose, logsums in access.items()}
    variables = {f"accessibility_{purpose}": mix.mean(logsums, purpose) for purpose, logsums in access.items()}
    if free_logsums is not None:
        free = from_rows(work.frame(free_logsums))
        variables |= {
            f"price_{p}": mix.mean((free["free_logsum"][p] - access[p]) / free["utility_per_dollar"][p], p)
            for p in access
        }
        variables |= {f"value_of_time_{p}": mix.mean(dollars, p) for p, dollars in free["value_of_time"].items()}
        variables["value_of_time"] = variables[f"value_of_time_{next(iter(free['value_of_time']))}"]
    return variables


def _reachable(access: FloatArray) -> FloatArray:
    """Households that can reach nothing still want to travel: as much as those with the worst access that exists."""
    finite = np.isfinite(access)
    worst = np.min(access, axis=0, where=finite, initial=np.max(access, where=finite, initial=0))
    return np.where(finite, access, worst)
