"""The stopping rule of feedback, and the looser tolerances that its early iterations may use."""

from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, Matrix, bands_over
from fourstep.context import Context
from fourstep.equilibrium.averaging import size_of_matrix
from fourstep.equilibrium.settling import ParentEnd, Settling, gap_error, vehicles_cost
from fourstep.equilibrium.state import Response, State, Vehicles
from fourstep.machine import on_threads
from fourstep.notes import Note, Severity
from fourstep.progress import Ticker
from fourstep.supply.road.assignment.settings import FeedbackSettings

# While demand is far from settled, routes and constants need be right only to these shares of its gap.
_ROAD_SLACK = 0.03
_TARGET_SLACK = 0.1
_ROUNDING_GAP = 1e-6
_FIRST_STEP = 0.7
_REFERENCE_GAP = 1e-3  # at which a project's benefit is within a percent or so of that from an exact base
_LARGE_REFERENCE_GAP = 3e-3  # or within a few percent, where the network is large and each round takes long
COLD_GAP = 0.3  # the demand gap that is assumed at the start of the base's loop


class Iteration(NamedTuple):
    """One row of a loop's history. `cost` is that of all vehicles' travel, in dollars a day.

    In the base, `error` is the uncertainty in that cost. In a scenario the last three are as in `BenefitError`.
    """

    iteration: int
    demand_gap: float
    road_gap: float
    converged: bool
    cost: float
    road_benefit: float
    error: float
    error_share: float


def demand_gap(trips: Vehicles, wanted: Vehicles, threads: int = 1) -> float:
    """Return the sum of |wanted - trips| over all cells, as a share of the trips.

    Unlike the change from one iteration to the next, it is not made small by taking short steps.
    """

    def sums(tables: tuple[Matrix, Matrix]) -> FloatArray:
        size = size_of_matrix(tables[0])
        by_band = []
        for band in bands_over(range(size), size):
            old, new = (table[band] for table in tables)
            by_band.append([np.abs(new - old).sum(axis=1).sum(dtype=float), old.sum(axis=1).sum(dtype=float)])
        return np.asarray(np.sum(by_band, axis=0))

    pairs = [(table, wanted[period][mode]) for period, tables in trips.items() for mode, table in tables.items()]
    difference, total = np.sum(on_threads(sums, pairs, threads), axis=0)
    return float(difference / (total or 1))


class Convergence:
    """The stopping rule of the feedback loop, which also records its `history`.

    Call it with a state and demand's response to that state's skims. It returns True when the loop should stop.
    `first_gap` is the demand gap that is expected at the start, which sets the first iteration's slack. A scenario has
    a `parent`, and goes on past the gaps of the settings until its benefit has settled. A base that `is_reference` goes
    on as far as its projects need.
    """

    def __init__(
        self,
        settings: FeedbackSettings,
        context: Context,
        first_gap: float = 0,
        threads: int = 1,
        parent: ParentEnd | None = None,
        is_reference: bool = False,
    ) -> None:
        self.settings = settings
        self._is_reference = is_reference
        self._settling = Settling(parent) if parent else None
        self.history: list[Iteration] = []
        self._context = context
        self._threads = threads
        self._rough_gap = first_gap  # the demand gap while it is far from converged, and otherwise 0
        self._progress = Ticker(f"feedback {context.scenario}")

    @property
    def road_slack(self) -> float:
        """A looser gap for the next assignment, used if it is above the assignment's own setting."""
        return _ROAD_SLACK * self._rough_gap

    @property
    def target_slack(self) -> float:
        """How far the next response may miss the targets of calibration, if that is above their tolerance."""
        return _TARGET_SLACK * self._rough_gap

    @property
    def first_step(self) -> float:
        """The share of the way that the trips should first move. Demand overshoots, so it falls short."""
        return 1 / (1 + self._settling.erosion) if self._settling else _FIRST_STEP

    @property
    def road_allowance(self) -> float | None:
        """The money by which each period's next assignment may be off, if that is a pivot."""
        return self._settling.allowance if self._settling else None

    def __call__(self, state: State, wanted: Response) -> bool:
        if state.trips is None or not state.trips.has_tables_of(wanted.trips):
            self._expect(self._rough_gap)
            return False
        assignments = state.assignments
        gap = max(demand_gap(state.trips.vehicles, wanted.trips.vehicles, self._threads), wanted.crowding_gap)
        road_gap = max(assignment.result.gaps[-1] for assignment in assignments.values())
        converged = gap <= self.settings.gap and all(assignment.result.converged for assignment in assignments.values())
        if self._settling:
            benefit, error, error_share, has_settled = self._settling(state, wanted, gap)
            # The first round has the parent's trips. A project's own traffic is a result, even where it delays nobody.
            has_settled &= bool(self.history) or gap <= _ROUNDING_GAP
        else:
            is_quick = all(assignment.period_network.suits_bushes for assignment in assignments.values())
            has_settled = not self._is_reference or gap <= (_REFERENCE_GAP if is_quick else _LARGE_REFERENCE_GAP)
            benefit, error, error_share = 0.0, gap_error(assignments, gap), 0.0
        cost = vehicles_cost(assignments)
        self.history.append(
            Iteration(len(self.history) + 1, gap, road_gap, converged, cost, benefit, error, error_share)
        )
        self._progress(len(self.history), gap)
        # After an iteration with no slack, the roads and the constants have done all that they can.
        is_exact = converged and wanted.meets_targets and not any(each.is_rough for each in assignments.values())
        is_settled = has_settled and gap <= self.settings.gap and (not self._rough_gap or is_exact)
        if not is_settled and len(self.history) < self.settings.max_iterations:
            self._expect(gap)
            return False
        if not converged:
            gaps = f"the demand gap is {gap:.2%} and the road gap {road_gap:.2g}"
            text = f"feedback did NOT converge: after {len(self.history)} iterations {gaps}."
            self._context.notes.append(Note(self._context.scenario, text, Severity.FAILURE))
        return True

    def _expect(self, gap: float) -> None:
        is_last = len(self.history) + 1 >= self.settings.max_iterations
        is_far_from_converged = gap > 2 * self.settings.gap
        self._rough_gap = gap if is_far_from_converged and not is_last else 0
