"""One scenario's productions and trip tables."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray
from fourstep.demand.destination.steps.accessibility import plan_accessibility
from fourstep.demand.destination.steps.estimate import unestimated
from fourstep.demand.forecast.measures import AMOUNTS, TRIPS
from fourstep.demand.forecast.steps.demand import Demand, Parts, Sent, demand_under, held_by, kinds_of, measure_of
from fourstep.demand.forecast.steps.parts import plan_parts
from fourstep.demand.generation.accessibility import stored_access
from fourstep.demand.generation.steps.rates import TripRates
from fourstep.demand.rows import ByPurpose, by_purpose
from fourstep.engine import Cost, Result, Step, StudySize, Work, planned, rewired
from fourstep.errors import listing, located
from fourstep.expressions import Expr, names_in, substitute
from fourstep.locations import CONFIG_FILE
from fourstep.measures import units_of
from fourstep.notes import Note
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase


@dataclass(frozen=True)
class Outcome:
    """What a loop can see of a forecast. `generated` trips are by the zone and segment of their households."""

    rates: TripRates
    generated: ByPurpose
    sent: dict[str, Sent]


class Forecast(Step):
    """Generate trips, and send them to destinations and modes.

    Shadow prices start from those of an `earlier` table of attractions. `edits` are the scenario's own skims and
    variables, and `written_in` is where it stands in the scenario file. Any `parts` are only joined.
    """

    demand: Demand
    accessibility: Result
    earlier: Result | None = None
    edits: Mapping[str, Expr] = field(default_factory=dict)
    written_in: str = field(default="", compare=False)
    parts: Mapping[str, Parts] = field(default_factory=dict)

    def outputs(self) -> dict[str, str]:
        trips = {f"trips_{purpose}": f"trips/{purpose}" for purpose in self.demand.travel.modes}
        return self.in_folder("productions", "totals", "trip_counts", "lengths", "attractions", **trips)

    def cost(self, size: StudySize) -> Cost:
        return Cost(2 * size.sweep, held_by(self.demand, size), size.purposes * size.modes)

    def rehearse(self, work: Work) -> None:
        """Try the scenario's land use on the models, and its mode choice on the first block of pairs."""
        late = (self.demand.travel.constants.table, *self.demand.pairs.routed.values())
        demand = rewired(self.demand, {result: None for result in late if result and not work.has(result)})
        with located(self.written_in) if self.written_in else nullcontext():
            travel, region = demand.travel, demand.pairs.region(work)
            demand.generation.households.residents.home_variables(work)
            for purpose in demand.attractions:
                with located(f"{CONFIG_FILE}, attractions.{purpose}"):
                    demand.trip_ends(work, purpose)
            for purpose, choice in travel.modes.items():
                unestimated(work, travel.destinations[purpose].model, purpose, travel.segments, travel.pairs.zones)
                if work.has(choice.fitted.coefficients.table):
                    modes = choice.modes(work)
                    block = modes.on(next(region.blocks(region.bands()[0], modes.names)))
                    for segment in range(modes.segments):
                        block.logsum(segment)

    def run(self, work: Work) -> Outcome:
        """Write the tables that are wanted, and return the totals behind them."""
        demand = self.demand
        rates = TripRates(work, demand.generation, stored_access(work, self.accessibility))
        self._note_negative_edits(work)
        tables = {purpose: rates.tabulate(purpose) for purpose in rates.models if work.wants("trip_counts")}
        generated = {purpose: trips for purpose, (trips, _) in tables.items()} or rates.generated()
        prices = demand.shadow_prices(work.frame(self.earlier)) if self.earlier else {}
        sent = demand.send(work, generated, prices, self.parts)
        ids, segments = demand.targets.ids(work), demand.travel.segments.households(work).segments
        if work.wants("productions"):
            self._write_productions(work, generated, sent)
        if work.wants("totals"):
            work.write(
                "totals",
                demand.totals(work, sent),
                units=units_of([*AMOUNTS, *map(measure_of, kinds_of(demand.charges))]),
            )
        if work.wants("trip_counts"):
            counts = pd.concat(_trip_counts(purpose, table, list(segments)) for purpose, (_, table) in tables.items())
            work.write("trip_counts", counts, units={"households": "households"})
        if work.wants("attractions"):
            units = {"trips": TRIPS.unit, "target": TRIPS.unit, "gap": "share of the target", "shadow_price": "utility"}
            work.write("attractions", pd.concat(_attractions(ids, *item) for item in sent.items()), units=units)
        if work.wants("lengths"):
            lengths = [(purpose, each.result.lengths) for purpose, each in sent.items()]
            table = pd.concat(pd.DataFrame({"purpose": p, "miles": np.arange(len(n)), "trips": n}) for p, n in lengths)
            intrazonal = {purpose: each.result.intrazonal for purpose, each in sent.items()}
            work.write("lengths", table, units=units_of([TRIPS]), intrazonal=intrazonal)
        return Outcome(rates, generated, sent)

    def _write_productions(self, work: Work, generated: ByPurpose, sent: Mapping[str, Sent]) -> None:
        ids, stranded = self.demand.targets.ids(work), {p: each.result.stranded for p, each in sent.items()}
        for purpose, lost in stranded.items():
            if lost.any():
                text = (
                    f"{lost.sum():,.0f} {purpose} trips a day are stranded, with no destination that a mode reaches, "
                    f"in zone {listing(ids[lost.any(axis=1)])}."
                )
                work.notes.append(Note(self.scenario, text))
        made = {purpose: each.produced - stranded[purpose] for purpose, each in sent.items()}
        columns = {"trips": made, "stranded": stranded, "generated": generated}
        table = by_purpose(ids, self.demand.travel.segments.names(work), columns)
        work.write("productions", table, units=dict.fromkeys(columns, TRIPS.unit))

    def _note_negative_edits(self, work: Work) -> None:
        """An edit such as `time - 15` can take a skim below zero."""
        for label, expr in self.edits.items():
            region = self.demand.pairs.region(work)
            blocks = (block for band in region.bands() for block in region.blocks(band, expr.names))
            if count := sum(int(np.broadcast_to(np.less(b.scope(expr), 0), b.shape).sum()) for b in blocks):
                work.notes.append(Note(self.scenario, f"{label} is negative for {count:,} pairs of zones."))


def _attractions(ids: Array, purpose: str, sent: Sent) -> pd.DataFrame:
    trips = sent.result.attracted
    target, prices = (sent.balance.target, sent.balance.prices) if sent.balance else (np.nan * trips, np.nan * trips)
    with np.errstate(divide="ignore", invalid="ignore"):
        gap = np.where(trips == target, 0, trips / target - 1)
    return pd.DataFrame(
        {"zone": ids, "purpose": purpose, "trips": trips, "target": target, "gap": gap, "shadow_price": prices}
    )


def _trip_counts(purpose: str, households: FloatArray, segments: list[str]) -> pd.DataFrame:
    """Return the households that make each number of trips, from (counts, segments)."""
    made = np.tile(np.arange(len(households)), len(segments))
    keys = {"purpose": purpose, "segment": np.repeat(segments, len(households)), "trips": made}
    return pd.DataFrame(keys | {"or_more": made == made[-1], "households": households.T.ravel()})


@in_phase(Phase.SCENARIO)
@planned
def plan_forecast(plan: StudyPlan, conditions: Conditions) -> Forecast:
    """Return the step that forecasts under some conditions."""
    scenario, config = conditions.scenario, plan.study.config
    accessibility, demand, edits = (
        plan_accessibility(plan, conditions),
        demand_under(plan, conditions),
        dict[str, Expr](),
    )
    if conditions.base and not demand.equals(demand_under(plan, conditions.base)):
        known = names_in(demand.pairs.exprs) - {"purpose", *config.attributes, *config.of_persons}
        labels = sorted({label for layer in scenario.layers for label in layer.set} & scenario.pair_names)
        ways = [plan.study.paths.legs(mode, [p]) for p in config.purposes for mode in config.modes]
        for label in labels:  # as the first mode that uses it has it
            seen = (substitute(scenario.pair_variables[label], legs) for legs in ways)
            if (expr := next((expr for expr in seen if expr.names <= known), None)) is not None:
                edits[label] = expr
    place = f"{config.scenarios}, {scenario.name}" if scenario.layers else ""
    parts = plan_parts(plan, demand, accessibility["accessibility"], scenario.name)
    return plan.add(Forecast(demand, accessibility["accessibility"], None, edits, place, parts, scenario=scenario.name))
