"""Which counted roads a fit may see, and which are held out to score it."""

from collections.abc import Mapping
from hashlib import sha256

import numpy as np
import pandas as pd

from fourstep.calibration.settings import CountFit
from fourstep.demand.time_of_day.settings import DAY
from fourstep.engine import Step, Work, planned
from fourstep.errors import InputError, located
from fourstep.locations import CONFIG_FILE
from fourstep.steps.factors import factors_in
from fourstep.steps.planning import StudyPlan
from fourstep.supply.road.assignment.settings import AssignmentSettings
from fourstep.supply.road.count_sites import Road, road_of
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.steps.counts import CountInputs
from fourstep.supply.road.steps.network import road_network
from fourstep.supply.road.steps.roads import RoadInputs
from fourstep.table.cells import as_ids

PLACE = f"{CONFIG_FILE}, fit_to_counts"
FEWEST_ROADS = 5  # that a factor on links must cover
_COUNTS_A_FACTOR = 3


class SplitCounts(Step):
    """The split rests on the seed and on which roads are counted, and never on what was counted there.

    A road that ends at a station is not held out, since the station's count is an input.
    """

    settings: CountFit
    counts: CountInputs
    roads: RoadInputs
    is_early = True

    def outputs(self) -> dict[str, str]:
        return self.in_folder(split="inputs/count_split")

    def run(self, work: Work) -> None:
        settings, network, gauges = (
            self.settings,
            self.roads.network.load(work),
            self.counts.load(work, self.roads).sites,
        )
        links, counted = (
            network.read(work.context)[0],
            sorted({road for gauge in gauges.values() for road in gauge.roads}),
        )
        stations = set(network.ids[len(network.zones) :].astype(str).tolist())
        with located(PLACE):
            self._require_regional(links)
            leaders = self._leaders(links, counted)
            free = set(leaders.values()) - {leaders[road] for road in counted if stations.intersection(road)}
            order = sorted(free, key=lambda road: sha256(f"{settings.seed} {road}".encode()).digest())
            held = set(order[: round(settings.held_out * len(set(leaders.values())))])
            fitted = [road for k in settings.counts or gauges for road in gauges[k].roads if leaders[road] not in held]
            if not held or len(fitted) < _COUNTS_A_FACTOR * len(settings.factors):
                raise InputError(
                    f"{len(fitted):,} counts are left to fit, and {len(held):,} roads to score. That is too few: it "
                    f"takes {_COUNTS_A_FACTOR} counts for each factor, and a road that is held out."
                )
        ends = np.split(as_ids(np.array(counted).T.ravel()), 2)
        held_out = [leaders[road] in held for road in counted]
        work.write("split", pd.DataFrame({"from_node": ends[0], "to_node": ends[1], "held_out": held_out}))

    def _require_regional(self, links: Links) -> None:
        for label, factor in self.settings.factors.items():
            if condition := factor.link_cost or factor.capacity:
                with located(f"factors.{label}"):
                    roads = {road_of(links.keys[i]) for i in np.flatnonzero(links.holds(condition)).tolist()}
                    if len(roads) < FEWEST_ROADS:
                        raise InputError(
                            f'"{condition}" holds for {len(roads)} roads. A factor is for a kind of road, with at '
                            f"least {FEWEST_ROADS}: one for a single link would only hide its error."
                        )

    def _leaders(self, links: Links, counted: list[Road]) -> Mapping[Road, Road]:
        """Return, for each counted road, the first of those that share a `road` with it."""
        leaders, first = {road: road for road in counted}, dict[str, Road]()

        def leader(road: Road) -> Road:
            while leaders[road] != road:
                road = leaders[road]
            return road

        labels, place = links.named.coded(self.settings.road or "0")
        for key, label in zip(links.keys, labels[place][links.row].tolist(), strict=False):
            if label not in ("", "0") and (road := road_of(key)) in leaders:
                low, high = sorted(map(leader, (road, first.setdefault(label, road))))
                leaders[high] = low
        return {road: leader(road) for road in counted}


@planned
def counts_of(plan: StudyPlan) -> CountInputs:
    """Return the study's counts, with their split if there is a fit."""
    config = plan.study.config
    assert config.roads is not None and config.time_of_day is not None
    hours = {DAY: 24.0} | {period: config.time_of_day.hours(period) for period in config.roads.periods}
    counts = CountInputs(config.roads.every_count, hours, None)
    if config.fit_to_counts is None:
        return counts
    network, periods = road_network(plan, plan.study.base, False), dict.fromkeys(config.roads.periods, 1.0)
    step = SplitCounts(
        config.fit_to_counts, counts, RoadInputs(network, AssignmentSettings(), periods, {}, factors_in(plan, None))
    )
    return CountInputs(counts.named, hours, plan.add(step)["split"])
