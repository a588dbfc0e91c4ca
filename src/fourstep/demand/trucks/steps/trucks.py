"""Reading the model of trucks for a scenario."""

from collections.abc import Mapping

from fourstep.count_factors import CountFactors
from fourstep.demand.special_generators.steps.generators import GeneratorInputs, generators_of
from fourstep.demand.trucks.settings import TruckSettings
from fourstep.demand.trucks.truck_trips import TruckTrips
from fourstep.engine import Record, Work
from fourstep.steps.planning import StudyPlan
from fourstep.study.scenarios import Scenario
from fourstep.zones.steps.zones import ZoneInputs, zone_inputs


class TruckInputs(Record):
    """The stored results and settings from which `TruckTrips` is loaded."""

    settings: Mapping[str, TruckSettings]
    zones: ZoneInputs
    generators: GeneratorInputs

    def load(self, work: Work, factors: CountFactors) -> TruckTrips:
        """Return the model."""
        return TruckTrips(self.settings, self.zones.load(work), self.generators.load(work), factors, work.context)


def truck_inputs(plan: StudyPlan, scenario: Scenario) -> TruckInputs:
    """Plan the inputs of a scenario's truck model. In a study with no trucks, its settings are empty."""
    trucks = plan.study.config.trucks
    zones = zone_inputs(plan, scenario, [settings.trip_ends.expr for settings in trucks.values()])
    return TruckInputs(trucks, zones, generators_of(plan, scenario, trucks))
