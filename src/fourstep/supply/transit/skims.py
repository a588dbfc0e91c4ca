"""Each purpose's transit skims, from production to attraction, on foot and by park-and-ride."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, Matrix, bands_over, spilled
from fourstep.engine import Work
from fourstep.expressions import Expr, Scope, name, names_in
from fourstep.machine import on_threads
from fourstep.supply.daily_skims import weighted_skim
from fourstep.supply.skim_names import LOT, PathSkim
from fourstep.supply.transit.day import Crowds, Day, TransitSkimsByPeriod, state_of
from fourstep.supply.transit.period_service import PeriodService
from fourstep.supply.transit.settings import TRANSIT
from fourstep.supply.transit.steps.inputs import Drives, lot_column

_COST = "(cost)"


class _Found(NamedTuple):
    """The skims on foot by their legs' names, and by purpose those from the lots, as (lots, zones)."""

    state: list[str]
    periods: TransitSkimsByPeriod
    on_foot: dict[str, Matrix]
    from_lots: dict[str, dict[str, FloatArray]]


class TransitSkimmer:
    """It searches again only if a service has changed."""

    def __init__(self, day: Day, skims: Mapping[str, Expr], drives: Drives | None) -> None:
        self.day, self.skims, self.found = day, skims, _Found([], {}, {}, {})
        self.onward = {**drives.onward, _COST: name("cost")} if drives else {}

    def table(
        self, work: Work, drives: Drives | None, services: Mapping[str, PeriodService], crowds: Crowds
    ) -> dict[str, Matrix]:
        """Return the matrices by their legs' names."""
        if (state := [state_of(each, crowds.get(period)) for period, each in services.items()]) != self.found.state:
            self.found = self._search(state, services, crowds)
        return self.found.on_foot | (dict(self._park_and_ride(work, drives)) if drives else {})

    def _search(self, state: list[str], services: Mapping[str, PeriodService], crowds: Crowds) -> _Found:
        day, zones, exprs = self.day, self.day.system.zones, {**self.skims, **self.onward}
        periods = day.skims(services, crowds, names_in(exprs.values()))
        shares = {purpose: day.model.shares(day.work, purpose).astype(np.float32) for purpose in day.model.home_based}
        chosen, found = day.choices(periods), _Found(state, periods, {}, {purpose: {} for purpose in shares})
        for label, expr in exprs.items():
            values = self._values(expr, periods, *chosen)
            for purpose, share in shares.items():
                if label in self.onward:
                    ways = [(x[:zones, zones:].T, x[zones:, :zones]) for x in values]
                    parts = (
                        x * w for pair, ws in zip(ways, share, strict=True) for x, w in zip(pair, ws, strict=True) if w
                    )
                    found.from_lots[purpose][label] = np.sum(list(parts), axis=0)
                else:  # the matrices are from destination to origin, so the directions change places
                    found.on_foot[PathSkim(label, TRANSIT, purpose).name] = spilled(
                        weighted_skim([x[:zones, :zones] for x in values], list(share[:, ::-1]), day.work.threads)
                    )
            del values  # before the next are made
        return found

    def _values(
        self, expr: Expr, periods: TransitSkimsByPeriod, best: FloatArray, moves: Mapping[str, FloatArray]
    ) -> list[FloatArray]:
        """Return a skim in each period, with the trips that take another at that one's, and their longer wait."""
        model, reach = self.day.model, self.day.system.reach.astype(np.float32)
        later = dict.fromkeys(["cost", "minutes"], model.other_period * model.settings.weights.wait)
        later["wait"], values = model.other_period, [np.empty(best.shape, np.float32) for _ in periods]

        def fill(band: slice) -> None:
            shared = {"reach": np.outer(reach[band], reach)} if "reach" in expr.names else {}
            others = np.full(best[band].shape, np.nan, np.float32)
            for number, parts in enumerate(periods.values()):
                own, is_cut = {k: parts[k][band] for k in expr.names - {"reach"}}, np.isnan(parts["cost"][band])
                with np.errstate(all="ignore"):
                    value = moved = Scope(own | shared, np.float32)(expr)
                    if own.keys() & later.keys():
                        waited = {k: x + np.float32(later.get(k, 0)) for k, x in own.items()}
                        moved = Scope(waited | shared, np.float32)(expr)
                values[number][band] = np.where(is_cut, np.float32("nan"), np.asarray(value, np.float32))
                np.copyto(others, np.asarray(moved, np.float32), where=best[band] == number)
            for value, is_moved in zip(values, moves.values(), strict=True):
                np.copyto(value[band], others, where=is_moved[band])

        on_threads(fill, bands_over(range(len(best)), len(best)), self.day.work.threads)
        return values

    def _park_and_ride(self, work: Work, drives: Drives) -> Iterator[tuple[str, Matrix]]:
        """A trip keeps to one lot all day, so it takes that which is best over both of its directions."""
        assert self.day.model.lots is not None
        region = drives.pairs.region(work)
        lots, size = self.day.model.lots.zones(region.ids), len(region)

        def to_lots(expr: Expr) -> FloatArray:
            blocks = (block for band in region.bands() for block in region.blocks(band, expr.names))
            return np.vstack([np.broadcast_to(block.scope(expr), block.shape)[:, lots] for block in blocks]).astype(
                np.float32
            )

        for purpose, skims in drives.skims.items():
            onward, drive = self.found.from_lots[purpose], to_lots(skims[LOT])
            least, lot = np.full((size, size), np.inf, np.float32), np.full((size, size), -1, np.int16)
            for number in range(len(lots)):
                np.putmask(lot, is_better := (whole := drive[:, number, None] + onward[_COST][number]) < least, number)
                np.copyto(least, whole, where=is_better)
            nowhere = np.full((1, size), np.nan, np.float32)  # what the lot -1 stands for
            yield lot_column(purpose), spilled(np.where(lot < 0, np.float32("nan"), lot))
            for label in drives.onward:
                yield (
                    PathSkim(label, TRANSIT, purpose).name,
                    spilled(np.take_along_axis(np.vstack([onward[label], nowhere]), lot, 0)),
                )
            for label, expr in ((label, expr) for label, expr in skims.items() if label != LOT):
                yield (
                    PathSkim(label, TRANSIT, purpose).name,
                    spilled(np.take_along_axis(np.hstack([to_lots(expr), nowhere.T]), lot, 1)),
                )
