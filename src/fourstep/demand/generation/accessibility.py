"""The variables of accessibility that generation models may use: logsums, and the prices of Roy's identity."""

from collections.abc import Set as AbstractSet
from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.demand.destination.travel import Travel
from fourstep.demand.population.travellers import TravellerMix
from fourstep.demand.rows import ByPurpose


class PriceBasis(NamedTuple):
    """The values that turn accessibility into the trip prices of Roy's identity.

    Each field is by purpose, as (zones, segments). The price in dollars is (`free_logsum` - accessibility) /
    `utility_per_dollar`, where `free_logsum` is the accessibility of free travel. `value_of_time` is in dollars an
    hour.
    """

    free_logsum: ByPurpose
    utility_per_dollar: ByPurpose
    value_of_time: ByPurpose


def price_basis(travel: Travel, skims: AbstractSet[str]) -> PriceBasis:
    """Return the basis at which travel with all `skims` at 0 has a price of 0."""
    free = {purpose: result.accessibility for purpose, result in travel.free_accessibility(skims).items()}
    shape = (len(travel.region), len(travel.segments.names))
    return PriceBasis(
        free_logsum={purpose: free[purpose] for purpose in travel.modes},
        utility_per_dollar={
            purpose: np.broadcast_to(travel.utility_per_dollar(purpose), shape) for purpose in travel.modes
        },
        value_of_time={
            purpose: np.broadcast_to(choice.value_of_time(), shape) for purpose, choice in travel.modes.items()
        },
    )


def access_variables(access: ByPurpose, basis: PriceBasis | None, mix: TravellerMix) -> dict[str, FloatArray]:
    """Return each purpose's accessibility, and for Roy's identity its price and value of time, as (zones, segments).

    A household has the mean over its travellers' trips.
    """
    access = {purpose: _reachable(logsums) for purpose, logsums in access.items()}
    variables = {f"accessibility_{purpose}": mix.mean(logsums, purpose) for purpose, logsums in access.items()}
    if basis is None:
        return variables
    for purpose, logsums in access.items():
        price = (basis.free_logsum[purpose] - logsums) / basis.utility_per_dollar[purpose]
        variables[f"price_{purpose}"] = mix.mean(price, purpose)
    for purpose, dollars in basis.value_of_time.items():
        variables[f"value_of_time_{purpose}"] = mix.mean(dollars, purpose)
    variables["value_of_time"] = variables[f"value_of_time_{next(iter(basis.value_of_time))}"]
    return variables


def _reachable(access: FloatArray) -> FloatArray:
    """Replace an accessibility of -inf with the segment's worst finite one.

    Households that can reach nothing still want to travel.
    """
    is_finite = np.isfinite(access)
    worst = np.min(access, axis=0, where=is_finite, initial=np.max(access, where=is_finite, initial=0))
    return np.where(is_finite, access, worst)
