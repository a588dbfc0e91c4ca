"""The step that forecasts trucks and external trips."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fourstep.demand.trucks.steps.inputs import Auxiliary, Tables, auxiliary_under
from fourstep.engine import Cost, Step, StudySize, Work, planned
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.supply.road.steps.roads import Traffic, looped_traffic

if TYPE_CHECKING:
    from fourstep.supply.road.skims.periods import Flows, Search

UNITS = {"vehicle_trips": "vehicles a day", "vehicle_miles": "miles a day", "tolls": "dollars a day"}


class AuxiliaryTrips(Step):
    """Send them to their destinations at some `traffic`, or with none at the links' stated times."""

    model: Auxiliary
    traffic: Traffic

    def outputs(self) -> dict[str, str]:
        return self.in_folder("auxiliary_totals", "auxiliary_trips")

    def cost(self, size: StudySize) -> Cost:
        return Cost(self.model.roads.cost(size).minutes / 4, 8, len(self.model.trucks))

    def rehearse(self, work: Work) -> None:
        for table in self.model.trucks:
            self.model.trip_ends(work, table)
        if self.model.externals:
            self.model.externals.rehearse(work)

    def run(self, work: Work) -> None:
        from fourstep.supply.road.skims.periods import Search

        model, search = self.model, Search(work, self.model.roads, with_stations=True)
        flows = search.stored(self.traffic)
        daily = model.daily(work, model.impedances(work, flows))
        work.write_matrices("auxiliary_trips", model.roads.network.ids(work), daily, UNITS["vehicle_trips"])
        work.write("auxiliary_totals", self._totals(search, flows, model.vehicles(work, daily)), units=UNITS)

    def _totals(self, search: "Search", flows: "Flows", vehicles: Mapping[str, Tables]) -> pd.DataFrame:
        """Return each table's trips, miles and tolls, by the zone or station where they start."""
        from fourstep.supply.road.skims.periods import KINDS, Way

        classes, ids = self.model.classes, self.model.roads.network.ids(search.work)
        sums, kinds = {table: np.zeros((3, len(ids))) for table in classes}, {k: KINDS[k] for k in ("length", "toll")}
        for label, period in ((label, period) for label in dict.fromkeys(classes.values()) for period in vehicles):
            skims = search.by_period(Way(label), kinds, [period], flows)[period].values()
            for table in (table for table in classes if classes[table] == label):
                trips = vehicles[period][table][:]
                sums[table] += [trips.sum(axis=1, dtype=float), *(np.nansum(trips * x, 1, float) for x in skims)]
        frames = (
            pd.DataFrame({"zone": ids, "purpose": table, "mode": table, **dict(zip(UNITS, each, strict=True))})
            for table, each in sums.items()
        )
        return pd.concat(frames).query("vehicle_trips > 0")


@planned
def plan_auxiliary(plan: StudyPlan, conditions: Conditions) -> AuxiliaryTrips | None:
    """Return the step, if the study has trucks or external stations."""
    model = auxiliary_under(plan, conditions)
    return plan.add(AuxiliaryTrips(model, looped_traffic(conditions), scenario=conditions.label)) if model else None
