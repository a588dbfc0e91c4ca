"""Quick, rough assignments near an equilibrium, which show how its flows answer other values of the fitted factors."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, IntArray, Matrix
from fourstep.demand.trucks.steps.inputs import Tables
from fourstep.engine import Work
from fourstep.equilibrium.steps.feedback import FeedBack
from fourstep.supply.road.steps.roads import Assigners

_MOST_ORIGINS = 900
_EFFORT, _ITERATIONS = 1e7, (8, 100)  # of one probe, as iterations x origins x links, and the limits on the first
TripsByClass = dict[str, list[FloatArray]]  # by period and class, as (origins, zones)


class Probe:
    """Households keep the pattern of trips that the `loop` has as its earlier traffic, and `totals` by purpose.

    A large region's trips start from fewer origins, each of which stands for the zones nearest to it.
    """

    def __init__(self, work: Work, loop: FeedBack, totals: pd.DataFrame) -> None:
        self.assigners, self.totals, auxiliary = Assigners(loop.roads, work), totals, loop.chain.auxiliary
        loaded = {p: each for p in loop.roads.hours if (each := loop.earlier.flows(work, self.assigners, p))}
        self.flows = {period: flows for period, (flows, _) in loaded.items()}
        self.impedances = auxiliary.impedances(work, loaded.get) if auxiliary else {}
        self.origins, self.nearest = self._origins(next(iter(loaded)))
        stored = {period: work.matrices(result) for period, result in loop.earlier.vehicles.items()}
        self.own = {
            p: {k: self._merged(x) for k, x in each.items() if k not in self.impedances} for p, each in stored.items()
        }
        self.before = self._demand_factors(work, loop)
        self._trips = self._trips_under(work, loop)

    @property
    def is_sampled(self) -> bool:
        """Whether some origins stand for others."""
        return len(self.origins) < len(self.nearest)

    def _origins(self, period: str) -> tuple[IntArray, IntArray]:
        """Return the origins, and the one that stands for each zone."""
        from fourstep.supply.road.paths.shortest import ShortestPaths

        assigner = self.assigners[period]
        zones, stride = np.arange(len(assigner.zones)), -(-assigner.inside // _MOST_ORIGINS)
        origins = zones[(zones % stride == 0) | (zones >= assigner.inside)]
        (minutes,) = ShortestPaths(assigner.router, time := assigner.links.mapped("time")).skim(origins, [time])
        nearest = np.nan_to_num(minutes, nan=np.inf).argmin(axis=0)
        nearest[origins] = np.arange(len(origins))
        return origins, nearest

    def _merged(self, table: Matrix) -> FloatArray:
        cells, rows = table[:], np.zeros((len(self.origins), len(self.nearest)), np.float32)
        for zone, origin in enumerate(self.nearest.tolist()):
            rows[origin] += cells[zone]
            rows[origin, zone] -= cells[zone, zone]
        return np.maximum(rows, 0, out=rows)

    def _demand_factors(self, work: Work, loop: FeedBack) -> dict[tuple[str, str], float]:
        fitted = loop.roads.fitted
        return {
            (kind, k): fitted.on(work, kind, k) for kind in ("trips", "period") for k, _ in fitted.of_kind(work, kind)
        }

    def _scales(self, now: Mapping[tuple[str, str], float]) -> "pd.Series[float]":
        """Return how the households' vehicles of each period and mode grow with other factors."""
        rows, ratios = self.totals.dropna(subset="purpose"), {key: now[key] / self.before[key] for key in now}
        trips, keys = rows["vehicle_trips"], [rows["purpose"], rows["mode"]]
        moved = trips * [ratios.get(("period", period), 1) for period in rows["period"]]
        moved *= trips.groupby(keys).transform("sum") / moved.groupby(keys).transform("sum")
        moved *= [ratios.get(("trips", purpose), 1) for purpose in rows["purpose"]]
        return (
            moved.groupby([rows["period"], rows["mode"]]).sum() / trips.groupby([rows["period"], rows["mode"]]).sum()
        ).fillna(1)

    def _trips_under(self, work: Work, loop: FeedBack) -> TripsByClass:
        scales, model, trips = self._scales(self._demand_factors(work, loop)), loop.chain.auxiliary, TripsByClass()
        others = model.vehicles(work, model.daily(work, self.impedances)) if model else dict[str, Tables]()
        for period, own in self.own.items():
            tables = {k: cells * np.float32(scales.get((period, k), 1)) for k, cells in own.items()}
            tables |= {label: self._merged(table) for label, table in others.get(period, {}).items()}
            trips[period] = list(self.assigners[period].by_class(tables))
        return trips

    def flows_under(self, work: Work, loop: FeedBack) -> dict[str, FloatArray]:
        """Return each period's flows with the factors that another `loop` has."""
        from fourstep.supply.road.assignment import methods

        trips = self._trips if self._demand_factors(work, loop) == self.before else self._trips_under(work, loop)
        each = len(self.origins) * max(flows.shape[-1] for flows in self.flows.values())
        iterations = int(np.clip(_EFFORT / each, *_ITERATIONS))
        settings = loop.roads.settings.model_copy(update={"max_iterations": iterations, "select": {}})
        assigners, flows = Assigners(replace(loop.roads, settings=settings), work), {}
        for period, hours in loop.roads.hours.items():
            square = np.zeros((len(trips[period]), len(self.nearest), len(self.nearest)), np.float32)
            square[:, self.origins] = trips[period]
            start = methods.WarmStart(self.flows[period])
            flows[period] = methods.assign(assigners[period], list(square), hours, start, lambda *_: None).flows
        return flows
