"""The step that writes one scenario's productions and trip tables."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import field, replace

import numpy as np

from fourstep.arrays import Array, Matrix, bands_over
from fourstep.context import Context
from fourstep.demand.destination.sizes import unestimated
from fourstep.demand.destination.steps.accessibility import plan_accessibility, stored_access
from fourstep.demand.forecast.charges import measures_of
from fourstep.demand.forecast.measures import TRIPS
from fourstep.demand.forecast.steps.balancing import stored_starts, write_balances
from fourstep.demand.forecast.steps.demand import DemandInputs, demand_under, trip_files
from fourstep.demand.forecast.steps.parts import PurposeParts, join_parts, plan_parts
from fourstep.demand.forecast.tables import (
    attractions_table,
    lengths_table,
    productions_table,
    totals_table,
    trip_counts_table,
)
from fourstep.demand.forecast.whole_response import WholeResponse
from fourstep.engine import Cost, Result, Step, StudySize, Work, planned
from fourstep.errors import located
from fourstep.expressions import Expr, names_in, substitute
from fourstep.locations import CONFIG_FILE
from fourstep.machine import on_threads
from fourstep.measures import units_of
from fourstep.steps.estimates import ConstantInputs
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.scenarios import Scenario
from fourstep.study.study import Study
from fourstep.supply.skim_names import path_skims_in
from fourstep.supply.steps.pairs import PairInputs
from fourstep.supply.transit.settings import TRANSIT
from fourstep.zones.pairs import Region

_ATTRACTION_UNITS = {"trips": TRIPS.unit, "target": TRIPS.unit, "gap": "share of the target", "shadow_price": "utility"}


class Forecast(Step):
    """Generate a scenario's trips, distribute them to destinations and modes, and write the tables.

    - `resumes`: the balancing of its own feedback loop, or else of its parent's forecast.
    - `edits`: the skims and variables that the scenario sets, which get a warning if negative.
    - `written_in`: its place in the scenario file, for errors.
    - `parts`: if the work was split among jobs, their results, which this step only joins.
    """

    demand: DemandInputs
    accessibility: Result
    resumes: Result | None = None
    edits: Mapping[str, Expr] = field(default_factory=dict)
    written_in: str = field(default="", compare=False)
    parts: Mapping[str, PurposeParts] = field(default_factory=dict)

    def outputs(self) -> dict[str, str]:
        trips = {f"trips_{purpose}": f"trips/{purpose}" for purpose in self.demand.travel.modes}
        return self.in_folder("productions", "totals", "trip_counts", "lengths", "attractions", "balancing", **trips)

    def cost(self, size: StudySize) -> Cost:
        return Cost(2 * size.sweep, self.demand.matrices_held(size), size.purposes * size.modes)

    def rehearse(self, work: Work) -> None:
        """Try the scenario's land use on the models, and its mode choice on the first block of pairs."""
        travel = self.demand.travel
        with located(self.written_in) if self.written_in else nullcontext():
            region = _rehearsal_pairs(work, self.demand.pairs)
            self.demand.generation.households.residents.load(work).home_variables()
            targets = self.demand.attractions.load(work)
            for purpose in targets.settings:
                with located(f"{CONFIG_FILE}, attractions.{purpose}"):
                    targets.trip_ends(purpose)
            for purpose, choice in travel.modes.items():
                model = travel.destinations[purpose].model
                unestimated(model, purpose, travel.segments.load(work), travel.pairs.zones.load(work))
                if work.has(choice.fitted.coefficients.table):
                    modes = replace(choice, constants=ConstantInputs(None)).load(work).modes
                    block = modes.on(next(region.blocks(region.bands()[0], modes.names)))
                    for segment in range(modes.segments):
                        block.logsum(segment)

    def run(self, work: Work) -> None:
        demand = self.demand.load(work)
        ids = demand.region.ids
        rates = demand.trip_rates(stored_access(work, self.accessibility))
        _warn_of_negative_skims(demand.region, self.edits, work.context)
        trip_counts = trip_counts_table(rates, demand.travel.segments.households.segments)
        if response := work.from_leader(WholeResponse):
            forecast = response.households.forecast
            _write_trips(work, ids, response.households.trips)
        elif self.parts:
            forecast = join_parts(work, demand, rates, self.parts)
        else:
            forecast = demand.forecast(rates, stored_starts(work, self.resumes), trip_files(work, ids))
        units = dict.fromkeys(["trips", "stranded", "generated"], TRIPS.unit)
        work.write("productions", productions_table(demand, forecast), units=units)
        work.write("totals", totals_table(demand, forecast), units=units_of(measures_of(demand.charges)))
        work.write("trip_counts", trip_counts, units={"households": "households"})
        work.write("attractions", attractions_table(ids, forecast), units=_ATTRACTION_UNITS)
        write_balances(work, "balancing", forecast.balances)
        intrazonal = {purpose: sent.distribution.intrazonal for purpose, sent in forecast.purposes.items()}
        work.write("lengths", lengths_table(forecast), units=units_of([TRIPS]), intrazonal=intrazonal)


def _write_trips(work: Work, ids: Array, trips: Mapping[str, Mapping[str, Matrix]]) -> None:
    """Write trip tables by purpose and mode, as the sink of a forecast would."""
    sink = trip_files(work, ids)

    def write_purpose(purpose: str) -> None:
        with sink(purpose, list(trips[purpose])) as write:
            for band in bands_over(range(len(ids)), len(ids)):
                write(band, [table[band] for table in trips[purpose].values()])

    on_threads(write_purpose, list(trips), work.context.threads_for(len(ids)))


def _rehearsal_pairs(work: Work, pairs: PairInputs) -> Region:
    """Return zone pairs with stand-in skims, on which `fourstep check` tries the utilities. No result uses them.

    A road skim that is not made yet is replaced by the plain skim of that name, or 0. Transit has no path.
    """
    region = pairs.load_made(work)
    shape = (len(region), len(region))
    stand_ins: dict[str, Matrix] = {}
    for skim in path_skims_in(pairs.exprs):
        if skim.name not in region.skims:
            blank = np.broadcast_to(np.float32("nan" if skim.mode == TRANSIT else 0), shape)
            stand_ins[skim.name] = region.skims.get(skim.skim, blank)
    return region.with_skims(stand_ins)


def _warn_of_negative_skims(region: Region, edits: Mapping[str, Expr], context: Context) -> None:
    """Warn of each edited skim that is negative somewhere, as an edit such as `time - 15` can make it."""
    for label, expr in edits.items():
        blocks = (block for band in region.bands() for block in region.blocks(band, expr.names))
        negative = sum(int(np.broadcast_to(np.less(block.scope(expr), 0), block.shape).sum()) for block in blocks)
        if negative:
            context.warn(f"{label} is negative for {negative:,} pairs of zones.")


def _edited_skims(study: Study, scenario: Scenario, demand: DemandInputs) -> dict[str, Expr]:
    """Return the skims and variables of pairs that a scenario sets, each as the first mode that uses it has it."""
    config = study.config
    known = names_in(demand.pairs.exprs) - {"purpose", *config.attributes, *config.of_persons}
    by_path = [study.paths.path_skims(mode, [purpose]) for purpose in config.purposes for mode in config.modes]
    edits = {}
    for label in sorted({label for layer in scenario.layers for label in layer.set} & scenario.pair_names):
        for path_skims in by_path:
            expr = substitute(scenario.pair_variables[label], path_skims)
            if expr.names <= known:
                edits[label] = expr
                break
    return edits


def _is_last_response(plan: StudyPlan, conditions: Conditions) -> bool:
    """Say whether a forecast is one that a feedback loop makes, which leaves no work to split among jobs."""
    parent = conditions.parent
    if parent and demand_under(plan, conditions).equals(demand_under(plan, parent)):
        return _is_last_response(plan, parent)
    return conditions.feeds_back_households


def _balancing_to_resume(plan: StudyPlan, conditions: Conditions, demand: DemandInputs) -> Result | None:
    if not demand.attractions.settings:
        return None
    if conditions.feeds_back_households:
        return conditions.feedback["looped_balancing"]
    if conditions.parent is None:
        return None
    of_parent = plan_forecast(plan, conditions.parent)
    # With the same demand and the same start, the two share one step.
    return of_parent.resumes if demand.equals(of_parent.demand) else of_parent["balancing"]


@in_phase(Phase.SCENARIO)
@planned
def plan_forecast(plan: StudyPlan, conditions: Conditions) -> Forecast:
    """Return the step that forecasts under some conditions."""
    scenario = conditions.scenario
    accessibility = plan_accessibility(plan, conditions)["accessibility"]
    demand = demand_under(plan, conditions)
    is_changed = conditions.base and not demand.equals(demand_under(plan, conditions.base))
    resumes = _balancing_to_resume(plan, conditions, demand)
    step = Forecast(
        demand=demand,
        accessibility=accessibility,
        resumes=resumes,
        edits=_edited_skims(plan.study, scenario, demand) if is_changed else {},
        written_in=f"{plan.study.config.scenarios}, {scenario.name}" if scenario.layers else "",
        parts={}
        if _is_last_response(plan, conditions)
        else plan_parts(plan, demand, accessibility, resumes, scenario.name),
        scenario=scenario.name,
        follows=conditions.households_leader,
    )
    return plan.add(step)
