"""The stored inputs of the road skims along each mode's path."""

from collections.abc import Mapping
from functools import partial

from fourstep.arrays import Matrix
from fourstep.count_factors import CountFactors
from fourstep.demand.mode.steps.routing_weights import RoutingWeightInputs
from fourstep.demand.time_of_day.steps.timing import TimingInputs
from fourstep.demand.time_of_day.travel_day import TravelDay
from fourstep.engine import Cost, Record, Result, StudySize, Work
from fourstep.supply.road.skims.incremental import SkimBaseline
from fourstep.supply.road.skims.path_rules import Routing
from fourstep.supply.road.skims.purposes import RoadSkimmer
from fourstep.supply.road.steps.roads import RoadInputs, TrafficInputs
from fourstep.supply.skim_names import PathSkim, RoadSkim
from fourstep.supply.steps.pairs import PairInputs


class BaselineInputs(Record):
    """The stored results from which a `SkimBaseline` is loaded."""

    roads: RoadInputs
    files: Mapping[str, Result]
    traffic: TrafficInputs
    is_incremental: bool

    def load(self, work: Work, factors: CountFactors | None = None) -> SkimBaseline:
        """Load the baseline. Trial `factors` replace the stored ones during a fit to counts."""
        roads = self.roads.load(work, factors)
        return SkimBaseline(roads, _read_files(work, self.files), self.traffic.load(work, roads), self.is_incremental)


class PathSkimInputs(Record):
    """The settings and stored results from which a `RoadSkimmer` is loaded.

    `routings` and `weights` are by mode and purpose. `timing` gives the time of day of the `timed` purposes, and
    `pairs` has the variables that its models use.
    """

    wanted: list[PathSkim]
    skims: Mapping[str, RoadSkim]
    routings: Mapping[tuple[str, str], Routing]
    weights: Mapping[tuple[str, str], RoutingWeightInputs]
    roads: RoadInputs | None
    files: Mapping[str, Result]
    timing: TimingInputs | None
    timed: list[str]
    home_based: list[str]
    pairs: PairInputs

    def load(
        self, work: Work, baseline: BaselineInputs | None = None, factors: CountFactors | None = None
    ) -> RoadSkimmer:
        """Load the skimmer. Trial `factors` replace the stored ones during a fit to counts."""
        timing = self.timing.load(work, factors) if self.timing else None
        day = TravelDay(timing, self.timed, self.home_based)
        rules = {}
        for key, routing in self.routings.items():
            weights = self.weights[key].load(work).skim_weights.by_skim if key in self.weights else {}
            rules[key] = routing.rule(self.skims, weights)
        return RoadSkimmer(
            wanted=self.wanted,
            skims=self.skims,
            rules=rules,
            roads=self.roads.load(work, factors) if self.roads else None,
            periods=day.periods,
            day_shares=partial(day.shares_by_pair, self.pairs.load(work)),
            files=_read_files(work, self.files),
            baseline=baseline.load(work, factors) if baseline else None,
            context=work.context,
        )

    def cost(self, size: StudySize) -> Cost:
        """Estimate the run time, memory and storage of making the skims once."""
        periods = len(self.timing.settings.periods) if self.timing else 1
        return Cost(size.sweep, (periods + 2) * len(self.skims), len(self.wanted))


def _read_files(work: Work, files: Mapping[str, Result]) -> dict[str, Matrix]:
    return {label: work.matrices(file)[label] for label, file in files.items()}
