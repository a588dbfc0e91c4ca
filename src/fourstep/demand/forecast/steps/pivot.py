"""A scenario's trips, pivoted on what was observed in the base."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, Matrix
from fourstep.demand.forecast.measures import AMOUNTS, PERSON_MILES, TRIPS
from fourstep.demand.forecast.pivot_point import pivot_shares, pivot_trips
from fourstep.demand.forecast.settings import TOTAL, PivotSettings
from fourstep.demand.forecast.steps.demand import Charges, kinds_of, measure_of, per_trip
from fourstep.demand.forecast.steps.trips import Forecast, plan_forecast
from fourstep.demand.mode.settings import Mode
from fourstep.demand.mode.steps.pairs import travel_pairs
from fourstep.demand.population.steps.segments import Segments, segments_under
from fourstep.engine import Result, Step, Work, planned
from fourstep.errors import InputError
from fourstep.expressions import ONE, Expr, names_in, substitute, text
from fourstep.locations import CONFIG_FILE
from fourstep.measures import units_of
from fourstep.notes import Note
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.supply.steps.pairs import ZonePairs
from fourstep.zones.pairs import Block, Region
from fourstep.zones.steps.trip_tables import plan_trip_table

Stack = Callable[[slice], FloatArray]


class Pivot(Step):
    """Move the `observed` trips as the model's move from `base_trips` to `trips`. All are by purpose.

    A new mode takes the correction of the one that it is `like`. Without the model's `totals`, as in a loop,
    only the trips are pivoted.
    """

    settings: Mapping[str, PivotSettings]
    observed: Mapping[str, Result]
    base_trips: Mapping[str, Result]
    trips: Mapping[str, Result]
    totals: Result | None
    modes: Mapping[str, Mode]
    like: Mapping[str, str]
    distance: Expr
    charges: Charges
    households: Segments
    pairs: ZonePairs

    def outputs(self) -> dict[str, str]:
        return self.in_folder("pivot_totals", **{f"pivoted_{p}": f"pivoted/{p}" for p in self.settings})

    def run(self, work: Work) -> None:
        region = self.pairs.region(work)
        totals = pd.concat([self._pivot(work, region, purpose) for purpose in self.settings])
        work.write("pivot_totals", totals, units=units_of([*AMOUNTS, *map(measure_of, kinds_of(self.charges))]))

    def _pivot(self, work: Work, region: Region, purpose: str) -> pd.DataFrame:
        modelled = work.matrices(self.trips[purpose])
        modes, unit = list(modelled), f"{TRIPS.unit}, production to attraction"
        rule, model = self._rule(work, region, purpose, modes), _stack(modelled, modes)
        amounts = self._amounts(work, purpose, modes) if self.totals else {}
        names = names_in(expr for by_segment in amounts.values() for expr in by_segment)
        sums, unmodelled = {key: np.zeros((2, len(region))) for key in amounts}, 0.0
        totals = work.frame(self.totals).query("purpose == @purpose") if self.totals else pd.DataFrame()
        stored = {k: totals[k].to_numpy().reshape(len(modes), len(region), -1) for k, _ in amounts}

        def moved(band: slice) -> tuple[FloatArray, FloatArray, Block]:
            return rule(band), model(band), Block(region.ids, band, region.values(band, names))

        with work.write_pairs(f"pivoted_{purpose}", region.ids, modes, unit) as write:
            for band, (tables, own, block) in region.over_bands(moved):
                write(band, list(tables))
                unmodelled += float(tables.sum(where=own == 0, dtype=float))
                for (label, m), by_segment in amounts.items():
                    each = _mean_over_riders(block, by_segment, stored[TRIPS.name][m, band])
                    sums[label, m][:, band] = [(trips[m] * each).sum(axis=1, dtype=float) for trips in (tables, own)]
        if unmodelled:
            said = (
                f"{unmodelled:,.0f} pivoted {purpose} trips are by a mode and pair for which the model has none. They "
                "answer no change and have no benefit, but count in revenue, and in distance where there is a path."
            )
            work.notes.append(Note(self.scenario, said))
        columns = {label: np.zeros((len(modes), len(region))) for label in totals.columns[4:]}
        for (label, m), (pivoted, rough) in sums.items():
            # Segments go to different places, so their mean price is scaled to what the model's own trips pay.
            exact, is_mean = stored[label][m].sum(axis=1), len(set(amounts[label, m])) > 1
            columns[label][m] = pivoted * np.divide(
                exact, rough, out=np.ones(len(region)), where=is_mean & (rough != 0)
            )
        keys = {"zone": np.tile(region.ids, len(modes)), "purpose": purpose, "mode": np.repeat(modes, len(region))}
        return pd.DataFrame(keys | {label: by_mode.ravel() for label, by_mode in columns.items()})

    def _amounts(self, work: Work, purpose: str, modes: list[str]) -> dict[tuple[str, int], list[Expr]]:
        """Return what a trip adds to each measure, by mode and for each segment."""
        seed, amounts = self.households.seed(work), dict[tuple[str, int], Expr]()
        for m, mode in enumerate(modes):
            amounts |= {(TRIPS.name, m): ONE, (PERSON_MILES.name, m): self.distance}
            for kind, paid in ((kind, paid) for kind, paid in self.charges[purpose].items() if mode in paid):
                vehicles = per_trip(kind, self.modes[mode], purpose)
                amounts[measure_of(kind).name, m] = substitute(paid[mode], {"purpose": text(purpose)}) * vehicles
        return {key: [seed.for_segment(expr, s) for s in range(len(seed.segments))] for key, expr in amounts.items()}

    def _rule(self, work: Work, region: Region, purpose: str, modes: list[str]) -> Stack:
        """A mode is pivoted together with those like it, and the result divided among them as the model does."""
        old = [mode for mode in modes if mode not in self.like]
        family = np.array([old.index(self.like.get(mode, mode)) for mode in modes])
        base, future = (
            _stack(work.matrices(self.base_trips[purpose]), old),
            _stack(work.matrices(self.trips[purpose]), modes),
        )
        observed = work.matrices(self.observed[purpose]) if purpose in self.observed else {}

        def joined(band: slice) -> FloatArray:
            trips = future(band)
            return trips if old == modes else np.stack([trips[family == f].sum(axis=0) for f in range(len(old))])

        rule = _rule(self.settings[purpose], observed, region, purpose, old, base, joined)

        def divided(band: slice) -> FloatArray:
            trips, whole = future(band), joined(band)[family]
            shares = np.broadcast_to(np.isin(modes, old)[:, None, None], trips.shape).astype(np.float32)
            return np.asarray(rule(band)[family] * np.divide(trips, whole, out=shares, where=whole > 0))

        return rule if old == modes else divided


def _mean_over_riders(block: Block, by_segment: list[Expr], riders: FloatArray) -> FloatArray:
    """Return an amount's mean, given each segment's trips as (origins, segments). Where it is missing it is 0."""
    if len(set(by_segment)) == 1:
        return np.asarray(np.nan_to_num(block.scope(by_segment[0])))
    weights = (riders + 1e-30) / (riders + 1e-30).sum(axis=1, keepdims=True)
    return np.asarray(sum(weights[:, [s]] * np.nan_to_num(block.scope(expr)) for s, expr in enumerate(by_segment)))


def pivot_of(plan: StudyPlan, conditions: Conditions, forecast: Forecast | None) -> Pivot:
    """Return the step for a forecast, or for a loop to give trips to, without adding it to the plan."""
    settings, scenario, base = plan.study.config.pivot, conditions.scenario, plan.study.base
    trips = {p: forecast[f"trips_{p}"] for p in settings} if forecast else {}
    charges, totals = (forecast.demand.charges, forecast["totals"]) if forecast else ({}, None)
    observed = {p: plan_trip_table(plan, base, f"observed_{p}")["table"] for p in settings if settings[p].table}
    before = {p: plan_forecast(plan, conditions.base)[f"trips_{p}"] for p in settings} if conditions.base else trips
    charges = {p: by_kind for p, by_kind in charges.items() if p in settings}
    exprs = [
        scenario.distance,
        *(e for by_kind in charges.values() for paid in by_kind.values() for e in paid.values()),
    ]
    measured = scenario.distance, charges, segments_under(plan, conditions), travel_pairs(plan, conditions, exprs)
    return Pivot(
        settings, observed, before, trips, totals, scenario.modes, scenario.like, *measured, scenario=scenario.name
    )


@in_phase(Phase.SCENARIO)
@planned
def plan_pivot(plan: StudyPlan, conditions: Conditions) -> Pivot | None:
    """Return the step that pivots a scenario's trips, if the study has observed ones."""
    return plan.add(pivot_of(plan, conditions, plan_forecast(plan, conditions))) if plan.study.config.pivot else None


def _stack(matrices: Mapping[str, Matrix], modes: list[str]) -> Stack:
    """Read a file's matrices for some origins, as (modes, origins, zones). A mode that it lacks has zeros."""

    def read(band: slice) -> FloatArray:
        cells = {column: matrix[band] for column, matrix in matrices.items()}
        return np.stack([cells.get(mode, 0 * next(iter(cells.values()))) for mode in modes])

    return read


def _rule(
    settings: PivotSettings,
    table: Mapping[str, Matrix],
    region: Region,
    purpose: str,
    modes: list[str],
    base: Stack,
    future: Stack,
) -> Stack:
    if settings.shares is not None:
        before, after = (
            np.sum([t(b).sum(axis=(1, 2), dtype=float) for b in region.bands()], axis=0) for t in (base, future)
        )
        observed = np.array([settings.shares.get(mode, 0.0) for mode in modes])
        for mode in np.array(modes)[(observed > 0) & (before == 0)]:
            raise InputError(
                f"{CONFIG_FILE}, pivot.{purpose}.shares: the base has no trips by {mode} to give a share to"
            )
        factor = np.divide(pivot_shares(observed, before, after), after, out=np.zeros(len(modes)), where=after > 0)
        return lambda band: future(band) * factor.astype(np.float32)[:, None, None]
    seen, listed = _stack(table, modes), np.isin(modes, list(table))[:, None, None]

    def by_total(band: slice) -> FloatArray:
        trips = future(band)
        total, start = trips.sum(axis=0), trips.sum(axis=2, keepdims=True) + np.float32(1e-30)
        moved = pivot_trips(table[TOTAL][band], base(band).sum(axis=0), total, settings.extreme_growth)
        # A pair that the model leaves empty takes the mode shares of its origin.
        shares = np.divide(
            trips, total, out=np.broadcast_to(start / start.sum(axis=0), trips.shape).copy(), where=total > 0
        )
        return np.asarray(moved * shares)

    def by_mode(band: slice) -> FloatArray:
        trips = future(band)
        return np.where(listed, pivot_trips(seen(band), base(band), trips, settings.extreme_growth), trips)

    if settings.pair_shares is not None:
        return lambda band: pivot_shares(seen(band), base(band), future(band))
    return by_total if TOTAL in table else by_mode
