"""A scenario's trips, pivoted on what was observed in the base."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, Matrix
from fourstep.demand.pairs import Block, Region
from fourstep.demand.pivot import pivot_shares, pivot_trips
from fourstep.engine import Result, Step, Work, planned
from fourstep.errors import InputError
from fourstep.measures import units_of
from fourstep.notes import Note
from fourstep.stages.forecast.measures import AMOUNTS, TRIPS
from fourstep.stages.forecast.settings import TOTAL
from fourstep.stages.forecast.settings import Pivot as PivotSettings
from fourstep.stages.forecast.trips import plan_forecast
from fourstep.stages.inputs.trip_tables import plan_trip_table
from fourstep.stages.mode.settings import Mode
from fourstep.stages.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.stages.skims.pairs import ZonePairs, zone_pairs
from fourstep.study.config import CONFIG_FILE

Stack = Callable[[slice], FloatArray]


class Pivot(Step):
    """Move the `observed` trips as the model's move from `base_trips` to `trips`. All are by purpose."""

    settings: Mapping[str, PivotSettings]
    observed: Mapping[str, Result]
    base_trips: Mapping[str, Result]
    trips: Mapping[str, Result]
    modes: Mapping[str, Mode]
    distance: ZonePairs

    def outputs(self) -> dict[str, str]:
        return self.in_folder("pivot_totals", **{f"pivoted_{p}": f"pivoted/{p}" for p in self.settings})

    def run(self, work: Work) -> None:
        region = self.distance.region(work)
        totals = pd.concat([self._pivot(work, region, purpose) for purpose in self.settings])
        work.write("pivot_totals", totals, units=units_of(AMOUNTS))

    def _pivot(self, work: Work, region: Region, purpose: str) -> pd.DataFrame:
        modes, (distance,) = list(work.matrices(self.trips[purpose])), self.distance.exprs
        base, future = (_stack(work.matrices(side[purpose]), modes) for side in (self.base_trips, self.trips))
        observed = work.matrices(self.observed[purpose]) if purpose in self.observed else {}
        rule = _rule(self.settings[purpose], observed, region, purpose, modes, base, future)
        (trips, miles), unmeasured = np.zeros((2, len(modes), len(region))), 0.0

        def moved(band: slice) -> tuple[FloatArray, FloatArray]:
            block = Block(region.ids, band, region.values(band, distance.names))
            return rule(band), np.broadcast_to(block.scope(distance), block.shape)

        with work.write_pairs(
            f"pivoted_{purpose}", region.ids, modes, f"{TRIPS.unit}, production to attraction"
        ) as write:
            for band, (tables, length) in region.over_bands(moved):
                write(band, list(tables))
                trips[:, band], miles[:, band] = (
                    tables.sum(axis=2, dtype=float),
                    np.vecdot(tables, np.nan_to_num(length)),
                )
                unmeasured += float(tables[:, np.isnan(length)].sum())
        if unmeasured:
            text = f"{unmeasured:,.0f} pivoted {purpose} trips have no path, and so no miles."
            work.notes.append(Note(self.scenario, text))
        frames = [
            pd.DataFrame(
                {"zone": region.ids, "purpose": purpose, "mode": mode, "trips": made, "person_miles": far}
            ).assign(vehicle_miles=far * self.modes[mode].vehicles_per_trip(purpose))
            for mode, made, far in zip(modes, trips, miles, strict=True)
        ]
        return pd.concat(frames)


@in_phase(Phase.SCENARIO)
@planned
def plan_pivot(plan: StudyPlan, conditions: Conditions) -> Pivot | None:
    """Return the step that pivots a scenario's trips, if the study has observed ones."""
    if not (settings := plan.study.config.pivot):
        return None
    scenario, base = conditions.scenario, plan.study.base
    observed = {p: plan_trip_table(plan, base, f"observed_{p}")["table"] for p in settings if settings[p].table}
    before, after = (
        {p: plan_forecast(plan, side)[f"trips_{p}"] for p in settings}
        for side in (conditions.base or conditions, conditions)
    )
    distance = zone_pairs(plan, conditions, [scenario.distance])
    return plan.add(Pivot(settings, observed, before, after, scenario.modes, distance, scenario=scenario.name))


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
