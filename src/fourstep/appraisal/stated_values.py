"""What an appraisal counts that the mode models leave out: running costs, unfelt charges, and employers' time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fourstep.appraisal.consumer_surplus.trip_gains import HouseholdSide
from fourstep.appraisal.consumer_surplus.valuation import charged_for_a_mile
from fourstep.appraisal.consumer_surplus.vehicles import TableValues
from fourstep.appraisal.settings import BusinessTravel
from fourstep.arrays import FloatArray
from fourstep.demand.forecast.charges import per_trip
from fourstep.demand.forecast.households import HouseholdDemand
from fourstep.demand.forecast.measures import DRIVEN
from fourstep.expressions import ZERO, Expr, call, substitute, text

_ROUNDING = 1e-6  # a smaller share of a running cost is no more than what is left of dividing by an occupancy


@dataclass(frozen=True)
class StatedValues:
    """The money values that a study states for its appraisal, beside those of its models.

    - `running_costs`: dollars a vehicle-mile by mode, with any part that the mode's utility has too.
    - `a_mile`: what a mile adds to each skim that grows with length.
    - `lot_occupancy`: the persons in a car that drives to a park-and-ride lot.
    - `unfelt_charges`: by purpose and mode, the kinds of revenue that a trip pays, though its utility lacks them.
    - `business_travel`: by purpose.
    - `tables`: the values of trucks and other tables of vehicles.
    """

    running_costs: Mapping[str, float]
    a_mile: Mapping[str, Expr]
    lot_occupancy: float
    unfelt_charges: Mapping[str, Mapping[str, list[str]]]
    business_travel: Mapping[str, BusinessTravel]
    tables: Mapping[str, TableValues]

    def applied(self, before: HouseholdSide, after: HouseholdSide) -> tuple[HouseholdSide, HouseholdSide]:
        """Return the two sides with their unfelt costs and their factors on time. Both have the reference's rates."""
        if before is after:
            return before, after
        rates = {purpose: self._unfelt_rates(before.demand, purpose) for purpose in before.generated}
        factors = {purpose: self._time_factors(before.demand, purpose) for purpose in self.business_travel}

        def with_values(side: HouseholdSide) -> HouseholdSide:
            costs = {purpose: self._unfelt_costs(side.demand, purpose, rates[purpose]) for purpose in rates}
            return replace(side, unfelt_costs=costs, time_factors=factors)

        return with_values(before), with_values(after)

    def _unfelt_rates(self, demand: HouseholdDemand, purpose: str) -> dict[str, FloatArray]:
        """Return by mode the dollars a vehicle-mile that each segment's utility leaves out, where there are any."""
        rates = {}
        for mode in demand.charges[purpose][DRIVEN].keys() & self.running_costs.keys():
            stated = self.running_costs[mode]
            felt = charged_for_a_mile(demand.travel.modes[purpose], mode, self.a_mile)
            unfelt = stated - np.maximum(felt, 0) / self._vehicles_per_trip(demand, mode, purpose)
            if (unfelt > _ROUNDING * stated).any():
                rates[mode] = np.maximum(unfelt, 0)
        return rates

    def _vehicles_per_trip(self, demand: HouseholdDemand, mode: str, purpose: str) -> float:
        return demand.modes[mode].vehicles_per_trip(purpose) or 1 / self.lot_occupancy

    def _unfelt_costs(
        self, demand: HouseholdDemand, purpose: str, rates: Mapping[str, FloatArray]
    ) -> dict[str, list[Expr]]:
        """Return by mode the dollars of a person's trip that its utility leaves out, for each segment."""
        charges = demand.charges[purpose]
        seed = demand.travel.segments.seed
        costs = {}
        for mode in demand.travel.modes[purpose].alternatives:
            kinds = self.unfelt_charges[purpose].get(mode, [])
            if not kinds and mode not in rates:
                continue
            paid = call("+", *(charges[kind][mode] for kind in kinds))
            miles = charges[DRIVEN].get(mode, ZERO) * per_trip(DRIVEN, demand.modes[mode], purpose)
            totals = [paid + miles * rate for rate in rates[mode]] if mode in rates else [paid] * len(seed.segments)
            of_purpose = [substitute(total, {"purpose": text(purpose)}) for total in totals]
            costs[mode] = [seed.for_segment(total, segment) for segment, total in enumerate(of_purpose)]
        return costs

    def _time_factors(self, demand: HouseholdDemand, purpose: str) -> FloatArray:
        """Return each segment's mean value of time with business travel, over that of the mode model."""
        business = self.business_travel[purpose]
        modelled = demand.travel.modes[purpose].mean_value_of_time()
        return 1 - business.share + business.share * business.value_of_time / modelled
