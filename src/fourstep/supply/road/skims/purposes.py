"""A table of legs: each period's skims, moved from the stored ones if need be, and weighted for each purpose."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from fourstep.arrays import FloatArray, Matrix, spilled, transposed
from fourstep.demand.time_of_day.departures import Departures
from fourstep.engine import Work
from fourstep.errors import InputError, located
from fourstep.sources.rounding import Rounding
from fourstep.supply.daily_skims import weighted_skim
from fourstep.supply.road.skims.periods import KINDS, Flows, Search, Way, no_flows, varies
from fourstep.supply.road.steps.path_skim_inputs import Origin, Routing, Service
from fourstep.supply.road.steps.roads import Traffic
from fourstep.supply.skim_names import DEPARTURE, LOADED, PathSkim, RoadSkim

ByPeriod = dict[str, dict[str, FloatArray]]  # then by skim
Shares = Sequence[Sequence[FloatArray]]  # by period and direction: a number, or a matrix as driven


class RoadSkimmer:
    """It keeps what does not change with traffic, so a loop can ask for the table again."""

    def __init__(self, work: Work, service: Service, origin: Origin | None) -> None:
        self.work, self.service, self.origin = work, service, origin
        self.periods = list(service.timing.settings.periods) if service.timing else [""]
        self._still: dict[Way, list[tuple[PathSkim, Matrix]]] = {}
        self._anchors: dict[Way, dict[tuple[str, str], tuple[Matrix, Matrix]]] = {}

    @cached_property
    def search(self) -> Search:
        """The scenario's roads."""
        assert self.service.roads is not None
        return Search(self.work, self.service.roads)

    @cached_property
    def _base(self) -> Search:
        assert self.origin is not None
        return self.search if self.origin.roads.equals(self.search.roads) else Search(self.work, self.origin.roads)

    def stored(self, traffic: Traffic) -> Flows:
        """Return the flows of an assignment's results."""
        return self.search.stored(traffic) if traffic.links else no_flows

    def table(self, flows: Flows, plain: Mapping[str, PathSkim]) -> tuple[dict[str, Matrix], dict[str, str]]:
        """Return the distinct matrices by name, and for each other name the one that it is the same as."""
        ways, made = dict[Way, list[PathSkim]](), dict[str, Matrix]()
        for leg in self.service.legs:
            ways.setdefault(self._way(self.service.routes[leg.mode, leg.purpose]), []).append(leg)
        for way, legs in ways.items():
            skims = {leg.skim: self.service.skims[leg.skim] for leg in legs if leg.skim != DEPARTURE}
            columns = self._still.get(way) or list(self._legs(way, skims, legs, flows))
            self._still |= {} if varies(way, skims) else {way: columns}
            made |= {leg.name: matrix for leg, matrix in columns}
        stored, first = {label: made[leg.name] for label, leg in plain.items()}, dict[int, str]()
        same_as = {label: first.setdefault(id(matrix), label) for label, matrix in (stored | made).items()}
        stored |= {label: matrix for label, matrix in made.items() if same_as[label] == label}
        return stored, {label: other for label, other in same_as.items() if label not in stored}

    def _way(self, route: Routing) -> Way:
        skims = self.service.skims
        if route.vehicle_class:
            return Way(route.vehicle_class)
        if route.cost:
            return Way(None, route.barred, ((RoadSkim(route.cost, "", True, False), 1.0),))
        burdens = {k: b for k, b in (route.taste.burdens(self.work)[0] if route.taste else {}).items() if b > 0}
        if not burdens:
            burdens = dict.fromkeys([k for k in route.skims if skims[k].kind == "time"] or route.skims[:1], 1.0)
        weights = tuple((skims[label], burden / max(burdens.values())) for label, burden in burdens.items())
        return Way(None, route.barred, weights or Way().weights)

    def _legs(
        self, way: Way, skims: Mapping[str, RoadSkim], legs: Sequence[PathSkim], flows: Flows
    ) -> Iterator[tuple[PathSkim, Matrix]]:
        loaded = self.search.by_period(way, skims, self.periods, flows) if skims else {p: {} for p in self.periods}
        seen, known = self._as_seen(way, skims, loaded), dict[Hashable, Matrix]()
        for mode, purpose in dict.fromkeys((leg.mode, leg.purpose) for leg in legs):
            shares, surplus = self._shares(mode, purpose, seen)
            self._require_paths(mode, purpose, loaded, shares)
            for leg in (leg for leg in legs if (leg.mode, leg.purpose) == (mode, purpose)):
                if leg.skim == DEPARTURE:
                    yield leg, _as_stored(surplus)
                    continue
                source = loaded if leg.version == LOADED and skims[leg.skim].source else seen
                each = [source[period][leg.skim] for period in ([leg.period] if leg.period else self.periods)]
                is_one = len(set(map(id, each))) == 1 and (bool(leg.period) or _is_symmetric(each[0]))
                timing = purpose, mode if np.ndim(shares[0][0]) else ""  # only modelled shares differ by mode
                if (key := id(each[0]) if is_one else (timing, *map(id, each))) not in known:
                    known[key] = _as_stored(each[0] if is_one else weighted_skim(each, shares, self.work.threads))
                yield leg, known[key]

    def _require_paths(self, mode: str, purpose: str, loaded: ByPeriod, shares: Shares) -> None:
        """Trips that keep to a period in which they have no path could be neither made nor valued."""
        if not all(loaded.values()) or len(set(map(self.search.roads.network.state_in, self.periods))) == 1:
            return
        cut = {period: np.isnan(next(iter(skims.values()))) for period, skims in loaded.items()}
        ids, always = self.service.pairs.zones.ids(self.work), np.all(list(cut.values()), axis=0)
        for period, (outward, returning) in zip(self.periods, shares, strict=True):
            for start, end in ids[np.argwhere(cut[period] & ~always & (outward + returning > 0))]:
                raise InputError(
                    f"in the scenario {self.work.scenario}, {mode} has no path from zone {start} to zone {end} in "
                    f"{period}, but has one at other times. Keep a way open, or let {purpose} trips move, with a model "
                    "of departure time that uses the skims."
                )

    def _as_seen(self, way: Way, skims: Mapping[str, RoadSkim], loaded: ByPeriod) -> ByPeriod:
        """Return the skims that travellers choose by."""
        if way not in self._anchors:
            self._anchors[way] = dict(self._anchor(way, skims))
        files = {label: self._file(self.service, label) for label in skims if skims[label].source is None}
        seen = {period: loaded[period] | files for period in self.periods}
        for (period, label), (stored, before) in self._anchors[way].items():
            start, then, now = stored[:], before[:], loaded[period][label]
            moved = start + (now - then)
            # A pair that has a path only now has nothing else to go by. One that never had keeps its file's value.
            moved = np.where(np.isnan(then), np.where(np.isnan(now) & (label in files), start, now), moved)
            is_toll = skims[label].kind == "toll"  # below 0, it is a saving on a toll that the stored path does not pay
            seen[period][label] = moved if is_toll else np.maximum(moved, np.fmin(start, 0))
        return seen

    def _file(self, holder: Service | Origin, label: str) -> FloatArray:
        return self.work.matrices(holder.files[label])[label][:]

    def _anchor(
        self, way: Way, skims: Mapping[str, RoadSkim]
    ) -> Iterator[tuple[tuple[str, str], tuple[Matrix, Matrix]]]:
        """Yield, by period and skim, the stored skim and the modelled one that its change is measured from."""
        origin = self.origin
        moved = {k: skim for k, skim in skims.items() if origin and (origin.incremental or skim.source is None)}
        if origin is None or not moved:
            return
        stated = self._base.by_period(way, moved, self.periods, no_flows)
        if origin.incremental:
            before = self._base.by_period(way, moved, self.periods, self._base.stored(origin.traffic))
        else:  # congestion that the file has already must not count twice
            quickest = self._base.by_period(Way(), KINDS, self.periods, no_flows)
            before = {period: dict(each) for period, each in stated.items()}
            for period, label in ((period, label) for period in origin.roads.hours for label in moved):
                detour = stated[period][label] - quickest[period]["time"] if moved[label].kind == "time" else 0
                before[period][label] = self._file(origin, label) + detour
        for label, skim in moved.items():
            file = None if skim.source else spilled(self._file(self.service, label))
            for period in self.periods:
                stored = spilled(stated[period][label]) if file is None else file
                yield (period, label), (stored, spilled(before[period][label]))

    def _shares(self, mode: str, purpose: str, seen: ByPeriod) -> tuple[Shares, FloatArray]:
        """Return when a purpose's trips are made, and what the choice of period adds to their utility."""
        service, zones = self.service, len(self.service.pairs.zones.ids(self.work))
        if service.timing and purpose in service.timed:
            departures = service.timing.departures(self.work, purpose, mode)
        else:
            hours = list(map(service.timing.settings.hours, self.periods)) if service.timing else [24.0]
            departures = Departures.even(hours, purpose in service.home_based)
        if departures.model is None:
            assert departures.factors is not None
            return list(departures.factors.astype(np.float32)), np.zeros((zones, zones), np.float32)
        legs = {
            PathSkim(k, mode, purpose, period).name: skim for period, each in seen.items() for k, skim in each.items()
        }
        region = service.pairs.region(self.work, legs)
        shares, surplus = (
            np.empty((len(self.periods), 2, zones, zones), np.float32),
            np.empty((2, zones, zones), np.float32),
        )
        with located(f"the departure time of {purpose}"):
            for block in (block for band in region.bands() for block in region.blocks(band, departures.model.names)):
                shares[:, :, block.origins] = departures.shares(block, self.periods)
                surplus[:, block.origins] = departures.surplus(block)
        return list(shares), surplus[0] + transposed(surplus[1])


def _is_symmetric(skim: FloatArray) -> bool:
    some = slice(0, 64)  # most that are not show it at once
    return all(np.allclose(skim[rows], skim.T[rows], 1e-6, 0, equal_nan=True) for rows in (some, slice(None)))


def _as_stored(skim: FloatArray) -> Matrix:
    """A loop must see the numbers that its final forecast will."""
    return spilled(Rounding.SKIMS.rounded(skim))
