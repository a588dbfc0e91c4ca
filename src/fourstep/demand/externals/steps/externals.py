"""Reading the model of external trips for a scenario."""

from collections.abc import Mapping

from fourstep.count_factors import CountFactors
from fourstep.demand.externals.external_trips import ExternalTrips
from fourstep.demand.externals.settings import EXTERNAL, ExternalSettings
from fourstep.demand.externals.steps.stations import plan_stations
from fourstep.demand.special_generators.steps.generators import GeneratorInputs, generators_of
from fourstep.engine import Record, Result, Work
from fourstep.expressions import Expr
from fourstep.steps.planning import StudyPlan
from fourstep.study.scenarios import Scenario
from fourstep.zones.steps.zones import ZoneInputs, zone_inputs


class ExternalInputs(Record):
    """The stored results and settings from which `ExternalTrips` is loaded."""

    settings: ExternalSettings
    stations: Result
    base_zones: ZoneInputs
    zones: ZoneInputs
    generators: GeneratorInputs
    edits: list[Mapping[str, Expr]]

    def load(self, work: Work, factors: CountFactors) -> ExternalTrips:
        """Return the model."""
        return ExternalTrips(
            settings=self.settings,
            stations=work.table(self.stations),
            base_zones=self.base_zones.load(work),
            zones=self.zones.load(work),
            generators=self.generators.load(work),
            edits=self.edits,
            factors=factors,
            context=work.context,
        )


def external_inputs(plan: StudyPlan, scenario: Scenario) -> ExternalInputs | None:
    """Return a scenario's external trips, if the study has stations."""
    settings = plan.study.config.externals
    stations = plan_stations(plan)
    if settings is None or stations is None:
        return None
    return ExternalInputs(
        settings=settings,
        stations=stations,
        base_zones=zone_inputs(plan, plan.study.base, [settings.attractions.expr]),
        zones=zone_inputs(plan, scenario, [settings.attractions.expr]),
        generators=generators_of(plan, scenario, [EXTERNAL]),
        edits=[{key: edit.expr for key, edit in layer.stations.items()} for layer in scenario.layers if layer.stations],
    )
