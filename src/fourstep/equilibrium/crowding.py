"""Transit's crowding inside a loop: the riders that the households' trips would put on board, and the next to try."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, Matrix

if TYPE_CHECKING:
    from fourstep.supply.transit.crowding import Crowding
    from fourstep.supply.transit.day import Riders, TransitDay
    from fourstep.supply.transit.skims import TransitSkims

# The log of the riders who are lost if each minute on board feels like one more. It sets the steps, not where they end.
_DETERRENCE = 0.4
_GAP_RATIO = 3  # to the gap of each assignment, whose loads are no more exact than that
_MEMORY = 4  # the earlier steps that the next is extrapolated from


class OnBoard(NamedTuple):
    """The riders that some trips would put on board, as `modelled`, and those to assign `next`.

    The `gap` is the share of the riders who differ from those in the skims, times the share of their generalised
    minutes that is discomfort. `cost` is those minutes, and `minutes_to_come` about how far they will still move.
    """

    modelled: "Riders"
    next: "Riders"
    gap: float = 0.0
    minutes_to_come: float = 0.0
    cost: float = 0.0


class ParentCrowds(NamedTuple):
    """The end of a parent's loop: the riders that were `assigned`, their `discomfort`, and those then `wanted`."""

    assigned: "Riders"
    discomfort: "Riders"
    wanted: "Riders"


@dataclass(frozen=True)
class Ridership:
    """Assigns the person trips of the transit `modes`, and of park-and-ride, to find the riders on board.

    A scenario's riders are those assigned at the end of its `parent`'s loop, plus the change from those that were
    wanted there. Closing the small gap between the two would count as a benefit.
    """

    day: "TransitDay"
    modes: Sequence[str]
    parent: ParentCrowds | None = None
    _steps: list[tuple[FloatArray, FloatArray]] = field(default_factory=list, init=False)  # from, and to

    @cached_property
    def _crowding(self) -> "Crowding":
        """The crowding function at all calls of all periods. A line that does not run has endless places."""
        places = []
        for service in self.day.services({}).values():
            places.append(np.full(len(self.day.system.timetable.calls), np.inf))
            places[-1][service.rows] = service.places
        assert service.crowding is not None
        return replace(service.crowding, places=np.concatenate(places))

    @property
    def target_gap(self) -> float:
        """The `OnBoard.gap` at which the riders count as converged."""
        settings = self.day.system.settings.crowding
        assert settings is not None
        return _GAP_RATIO * settings.gap

    def first_riders(self) -> "Riders":
        """Return the riders to start from: the parent's, but for those whom a change in places would deter or draw."""
        if self.parent is None:
            return {}
        riders = self._joined(self.parent.assigned)
        return self._by_period(self._crowding.riders_after(riders, self._joined(self.parent.discomfort), _DETERRENCE))

    def on_board(
        self, trips: Mapping[str, Mapping[str, Matrix]], transit: "TransitSkims", skimmed: "Riders"
    ) -> OnBoard:
        """Return the riders that `trips`, by purpose and mode, would put on board. `transit` had those `skimmed`."""
        modelled, minutes = np.zeros((2, len(self.day.periods), len(self.day.system.timetable.calls)))
        cost = 0.0
        by_period = self.day.trips_by_period(trips, self.modes, transit.by_purpose, transit.by_period)
        for number, (period, rides) in enumerate(by_period):
            service = transit.services[period]
            loads, _ = service.load(rides)
            modelled[number, service.rows] = loads.riders
            minutes[number, service.rows] = loads.minutes_aboard(service.network)
            cost += loads.total(service.network, service.part_weights(loads.riders)["cost"])

        wanted = modelled.ravel()
        if self.parent:
            wanted = np.maximum(self._joined(self.parent.assigned) + (wanted - self._joined(self.parent.wanted)), 0)
        crowding = self._crowding
        riders = self._joined(skimmed)
        felt = crowding.extra(riders)
        # Discomfort rises so steeply that a whole step to the wanted riders would overshoot.
        stepped = crowding.riders_after(wanted, felt, _DETERRENCE)
        to_come = minutes.ravel() * (crowding.extra(stepped) - felt)
        return OnBoard(
            modelled=self._by_period(modelled),
            next=self._by_period(self._extrapolated(riders, stepped, minutes.ravel())),
            gap=float(minutes.ravel() @ np.abs(crowding.extra(wanted) - felt) / (crowding.beta * cost or 1)),
            minutes_to_come=float(np.hypot(to_come.sum(), np.linalg.norm(to_come))),
            cost=cost,
        )

    def table(self, assigned: "Riders", wanted: "Riders") -> pd.DataFrame:
        """Return the end of a loop, with a row for each call and the columns of `ParentCrowds`."""
        riders = self._joined(assigned)
        return self.day.calls().assign(
            assigned=riders, discomfort=self._crowding.extra(riders), wanted=self._joined(wanted)
        )

    def _extrapolated(self, riders: FloatArray, stepped: FloatArray, minutes: FloatArray) -> FloatArray:
        """Return the mix of the last steps that leaves the least change in riders' penalties (Anderson's method)."""
        if riders.any():
            self._steps[:] = [*self._steps[-_MEMORY:], (riders, stepped)]
        if len(self._steps) < 2:
            return stepped
        starts, ends = np.array(self._steps).transpose(1, 2, 0)
        weights = minutes * self._crowding.extra(stepped) / np.maximum(stepped, 1e-9)
        residuals = (ends - starts) * weights[:, None]
        mix, *_ = np.linalg.lstsq(np.diff(residuals), residuals[:, -1], rcond=1e-4)
        return np.asarray(np.clip(stepped - np.diff(ends) @ mix, stepped / 1.5, stepped * 1.5))

    def _joined(self, riders: "Riders") -> FloatArray:
        nobody = np.zeros(len(self.day.system.timetable.calls))
        return np.concatenate([riders.get(period, nobody) for period in self.day.periods])

    def _by_period(self, riders: FloatArray) -> "Riders":
        return dict(zip(self.day.periods, riders.reshape(len(self.day.periods), -1), strict=True))
