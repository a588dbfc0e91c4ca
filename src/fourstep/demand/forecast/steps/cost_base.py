"""Reading the roads at whose costs a scenario's trucks, external trips and fixed tables are as stated."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from fourstep.demand.forecast.elastic_trips import CostBase, ElasticTables, Impedance
from fourstep.demand.mode.steps.pairs import ESTIMATORS
from fourstep.demand.settings import CostResponse
from fourstep.engine import Record, Work
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.supply.road.skims.periods import impedance
from fourstep.supply.road.steps.roads import NO_TRAFFIC, RoadInputs, TrafficInputs, looped_traffic
from fourstep.supply.steps.table_roads import table_roads


class ImpedanceInputs(Record):
    """Some roads, and the traffic on them."""

    roads: RoadInputs
    traffic: TrafficInputs

    def load(self, work: Work) -> Impedance:
        """Return what skims them. Their notes are left to the steps of the scenario that they belong to."""
        quiet = work.without_notes()
        roads = self.roads.load(quiet)
        return partial(impedance, roads, self.traffic.load(quiet, roads))


class CostBaseInputs(Record):
    """The stored results from which a `CostBase` is loaded."""

    year: ImpedanceInputs | None
    edits: tuple[ImpedanceInputs, ImpedanceInputs] | None

    def load(self, work: Work) -> CostBase:
        """Return the cost base."""
        edits = (self.edits[0].load(work), self.edits[1].load(work)) if self.edits else None
        return CostBase(self.year.load(work) if self.year else None, edits)


class ElasticTableInputs(Record):
    """The settings and stored results from which `ElasticTables` are loaded."""

    responses: Mapping[str, CostResponse]
    classes: Mapping[str, str]
    base: CostBaseInputs

    def load(self, work: Work, periods: list[str]) -> ElasticTables:
        """Return the model for some periods."""
        return ElasticTables(self.responses, self.classes, periods, self.base.load(work))


def impedance_inputs(plan: StudyPlan, conditions: Conditions) -> ImpedanceInputs:
    """Return a scenario's roads, with the traffic that its own feedback or its parent's has ended with."""
    return ImpedanceInputs(table_roads(plan, conditions, ESTIMATORS), looped_traffic(conditions))


def cost_base_inputs(plan: StudyPlan, conditions: Conditions, is_in_loop: bool) -> CostBaseInputs | None:
    """Return a scenario's cost base, or None if its costs cannot differ from that, as the base's cannot."""
    if conditions.base is None:
        return None
    year = conditions
    while year.parent and not plan.study.edit_kinds.other_land_use(year.scenario, year.parent.scenario):
        year = year.parent
    of_year = impedance_inputs(plan, year)
    of_base = impedance_inputs(plan, conditions.base).roads
    unedited = replace(of_year.roads, network=of_base.network, earlier=of_base.earlier, skim_edits=None)
    edits = None
    if not unedited.equals(of_year.roads):
        edits = (ImpedanceInputs(unedited, NO_TRAFFIC), ImpedanceInputs(of_year.roads, NO_TRAFFIC))
    has_costs_of_year = year is conditions or (not is_in_loop and of_year.equals(impedance_inputs(plan, conditions)))
    if has_costs_of_year:
        return CostBaseInputs(None, edits) if edits else None
    return CostBaseInputs(of_year, edits)


def modelled_cost_base(plan: StudyPlan, conditions: Conditions, is_in_loop: bool) -> CostBaseInputs | None:
    """Return the cost base of trucks and external trips, if any of those answer cost."""
    config = plan.study.config
    is_elastic = any(response.elasticity for table in config.auxiliary_tables for response in config.responses(table))
    return cost_base_inputs(plan, conditions, is_in_loop) if is_elastic else None


def elastic_table_inputs(plan: StudyPlan, conditions: Conditions, is_in_loop: bool) -> ElasticTableInputs | None:
    """Return the fixed tables that answer a scenario's costs, if there are any."""
    study = plan.study
    fixed = study.config.time_of_day.fixed if study.config.time_of_day else {}
    classes = {
        table: vehicle_class
        for table, settings in fixed.items()
        if settings.elasticity and (vehicle_class := study.paths.class_of(table))
    }
    base = cost_base_inputs(plan, conditions, is_in_loop) if classes else None
    return ElasticTableInputs({table: fixed[table].response for table in classes}, classes, base) if base else None
