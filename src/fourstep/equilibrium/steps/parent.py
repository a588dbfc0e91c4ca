"""Reading the end of another scenario's loop, for a scenario to start from."""

from collections.abc import Mapping

from fourstep.arrays import Matrix, spilled_copy
from fourstep.demand.destination.shadow_prices import BalanceStarts
from fourstep.demand.destination.steps.accessibility import stored_access
from fourstep.demand.forecast.steps.balancing import stored_starts
from fourstep.engine import Record, Result, Work
from fourstep.equilibrium.anchor import Anchor
from fourstep.equilibrium.settling import ParentEnd
from fourstep.machine import on_threads


class ParentInputs(Record):
    """The stored end of a parent scenario's loop.

    - `assigned`: by period, the vehicles that its loop assigned.
    - `wanted`: by period, the vehicles that its forecast gave at the resulting skims.
    - `accessibility`: its households', at those skims, if the change in that is a fair measure of the benefit.
    - `balancing`: where that of its households, and of any trucks, ended.
    - `history`: its loop's iterations.
    """

    assigned: Mapping[str, Result]
    wanted: Mapping[str, Result]
    accessibility: Result | None
    balancing: list[Result]
    history: Result

    def end(self, work: Work) -> ParentEnd:
        """Return the gap and the cost at which its loop ended."""
        last = work.frame(self.history).iloc[-1]
        return ParentEnd(float(last["demand_gap"]), float(last["cost"]), float(last["error_share"]))

    def anchor(self, work: Work, zones: int) -> Anchor:
        """Return the anchor."""
        threads = work.context.threads_for(zones)
        return Anchor(
            vehicles={period: _unpacked(work, result, threads) for period, result in self.assigned.items()},
            wanted={period: _unpacked(work, result, threads) for period, result in self.wanted.items()},
            accessibility=stored_access(work, self.accessibility) if self.accessibility else {},
        )

    def balance_starts(self, work: Work) -> BalanceStarts:
        """Return where the scenario's balancing begins."""
        return {label: start for result in self.balancing for label, start in stored_starts(work, result).items()}


def _unpacked(work: Work, result: Result, threads: int) -> dict[str, Matrix]:
    """Return a file's matrices, decompressed once for a loop that reads them again and again."""
    stored = work.matrices(result)
    tables = on_threads(spilled_copy, list(stored.values()), threads)
    return dict(zip(stored, tables, strict=True))
