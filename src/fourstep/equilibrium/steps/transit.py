"""Transit inside feedback: its skims at the loop's traffic, and the crowds that it has on board."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fourstep.arrays import Matrix
from fourstep.engine import Result, Work
from fourstep.supply.transit.steps.skims import SkimTransit

if TYPE_CHECKING:
    from fourstep.supply.road.skims.periods import Flows

TRIED_TRANSIT = Result.pending("transit_skims")


class TransitInLoop:
    """The riders that are `assigned` at each call move toward those `wanted`, as the roads' vehicles do.

    The `gap` is what that move would change in the riders' generalised minutes, as a share of them.
    """

    def __init__(self, work: Work, step: SkimTransit, modes: list[str]) -> None:
        from fourstep.supply.transit.day import Day
        from fourstep.supply.transit.skims import TransitSkimmer

        assert step.loading is not None
        self.day, self.modes, self.gap = Day(work, step.model, step.loading), modes, 0.0
        self.skimmer, self.is_crowded = (
            TransitSkimmer(self.day, step.skims, step.drives),
            step.model.settings.crowding is not None,
        )
        self.assigned, before = (self.day.crowds_in(step.loading.crowds, column) for column in ("assigned", "wanted"))
        # A scenario keeps the small gap that its parent ended with, so that closing it counts as no benefit.
        self._left, self.wanted = {period: self.assigned[period] - before[period] for period in before}, dict(before)

    def table(self, work: Work, step: SkimTransit, flows: "Flows") -> dict[str, Matrix]:
        """Return the skims of a step that has the loop's road skims."""
        self._services = self.day.services(flows)
        return self.skimmer.table(work, step.drives, self._services, self.assigned)

    def board(self, trips: Mapping[str, Mapping[str, Matrix]], table: Mapping[str, Matrix]) -> None:
        """Find the crowds that the trips of the last `table` want."""
        sums, calls = np.zeros(2), len(self.day.system.timetable.calls)
        for period, riders in self.day.riders(trips, self.modes, table, self.skimmer.found.periods):
            service, wanted = self._services[period], np.zeros(calls)
            assert service.crowding is not None
            wanted[service.rows] = (loads := service.load(riders)[0]).riders
            self.wanted[period] = wanted = np.maximum(wanted + self._left.get(period, 0), 0)
            now, then = (
                service.crowding.extra(x[service.rows]) for x in (wanted, self.assigned.get(period, 0 * wanted))
            )
            sums += (
                loads.minutes_aboard(service.network) @ np.abs(now - then),
                loads.total(service.network, service.tallies()["cost"]),
            )
        self.gap = float(sums[0] / (sums[1] or 1))

    def move(self, step: float) -> None:
        """Move the assigned crowds so much of the way."""
        self.assigned = {p: x + (1 - step) * (self.assigned.get(p, x) - x) for p, x in self.wanted.items()}

    def crowds(self) -> pd.DataFrame:
        """Return both sets of riders."""
        sides = {"assigned": self.assigned, "wanted": self.wanted}
        return self.day.calls().assign(
            **{k: np.concatenate([x[p] for p in self.day.periods]) for k, x in sides.items()}
        )
