"""Reading all of the households' models for a scenario."""

from collections.abc import Mapping
from dataclasses import replace

from fourstep.arrays import IN_MEMORY, Array
from fourstep.count_factors import CountFactors
from fourstep.demand.destination.attractions import AttractionTargets
from fourstep.demand.destination.settings import Attractions
from fourstep.demand.destination.steps.travel import TravelInputs, travel_under
from fourstep.demand.forecast.charges import Charges
from fourstep.demand.forecast.households import HouseholdDemand, ShadowPrices, TripSink
from fourstep.demand.forecast.measures import TRIPS
from fourstep.demand.generation.steps.rates import GenerationInputs, generation_under
from fourstep.demand.mode.settings import Mode
from fourstep.demand.mode.steps.pairs import travel_pairs
from fourstep.demand.special_generators.steps.generators import GeneratorInputs, generators_of
from fourstep.engine import Record, Result, StudySize, Work, planned
from fourstep.expressions import Expr
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.supply.steps.pairs import PairInputs
from fourstep.zones.steps.zones import ZoneInputs, zone_inputs

TRIP_TABLE_UNIT = f"{TRIPS.unit}, production to attraction"


class AttractionInputs(Record):
    """The stored results and settings from which `AttractionTargets` is loaded."""

    settings: Mapping[str, Attractions]
    zones: ZoneInputs
    generators: GeneratorInputs

    def load(self, work: Work) -> AttractionTargets:
        """Return the targets."""
        return AttractionTargets(self.settings, self.zones.load(work), self.generators.load(work))


class DemandInputs(Record):
    """The stored results and settings from which `HouseholdDemand` is loaded."""

    travel: TravelInputs
    generation: GenerationInputs
    modes: Mapping[str, Mode]
    distance: Expr
    charges: Charges
    attractions: AttractionInputs
    pairs: PairInputs

    def load(self, work: Work, factors: CountFactors | None = None) -> HouseholdDemand:
        """Return the models. Trial count `factors`, if given, replace the stored ones."""
        return HouseholdDemand(
            generation=self.generation.load(work, factors),
            travel=self.travel.load(work),
            attractions=self.attractions.load(work),
            region=self.pairs.load(work),
            distance=self.distance,
            modes=self.modes,
            charges=self.charges,
            context=work.context,
        )

    def shadow_prices(self, work: Work, attractions: Result) -> ShadowPrices:
        """Read each doubly constrained purpose's shadow prices from a forecast's stored `attractions`."""
        table = work.frame(attractions)
        return {
            purpose: table.loc[table["purpose"] == purpose, "shadow_price"].to_numpy()
            for purpose in self.attractions.settings
        }

    def matrices_held(self, size: StudySize) -> float:
        """Return how many zone-pair matrices a forecast keeps in memory: the shares that balancing works on."""
        return min(size.segments, IN_MEMORY / size.matrix) if self.attractions.settings else 0


def trip_files(work: Work, ids: Array) -> TripSink:
    """Return the sink that writes each purpose's trips to the step's output `trips_<purpose>`."""
    return lambda purpose, modes: work.write_pairs(f"trips_{purpose}", ids, modes, TRIP_TABLE_UNIT)


@planned
def demand_under(plan: StudyPlan, conditions: Conditions) -> DemandInputs:
    """Plan the inputs of all the household models, under the given conditions."""
    scenario = conditions.scenario
    attractions = plan.study.config.attractions
    return DemandInputs(
        travel=travel_under(plan, conditions),
        generation=generation_under(plan, conditions),
        modes=scenario.modes,
        distance=scenario.distance,
        charges=plan.study.charges(scenario),
        attractions=AttractionInputs(
            settings=attractions,
            zones=zone_inputs(plan, scenario, [settings.target.expr for settings in attractions.values()]),
            generators=generators_of(plan, scenario, attractions),
        ),
        pairs=travel_pairs(plan, conditions, plan.study.forecast_trees(scenario)),
    )


def demand_without_charges(plan: StudyPlan, conditions: Conditions) -> DemandInputs:
    """Return `demand_under` without its charges, for a loop that needs no revenue or vehicle-miles."""
    exprs = [*plan.study.travel_trees(conditions.scenario), conditions.scenario.distance]
    return replace(demand_under(plan, conditions), charges={}, pairs=travel_pairs(plan, conditions, exprs))
