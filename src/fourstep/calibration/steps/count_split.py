"""The step that chooses the counted roads to hold out of a fit."""

from fourstep.calibration.counts.held_out import FIT_PLACE, frozen_split, split_counts
from fourstep.calibration.settings import CountFit, FrozenSettings
from fourstep.demand.time_of_day.settings import DAY
from fourstep.engine import Step, Work, planned
from fourstep.notes import Note
from fourstep.steps.factors import factors_in
from fourstep.steps.planning import StudyPlan
from fourstep.supply.road.assignment.settings import AssignmentSettings
from fourstep.supply.road.steps.counts import CountInputs
from fourstep.supply.road.steps.network import road_network
from fourstep.supply.road.steps.roads import RoadInputs


class SplitCounts(Step):
    """Choose which counted roads a fit may see, and which are held out to score it.

    With `frozen` factors, that was settled when they were fitted.
    """

    settings: CountFit
    frozen: FrozenSettings | None
    counts: CountInputs
    roads: RoadInputs

    is_early = True

    def outputs(self) -> dict[str, str]:
        return self.in_folder(split="inputs/count_split")

    def run(self, work: Work) -> None:
        network = self.roads.network.load(work)
        sites = self.counts.load(work, self.roads).sites
        links, _ = network.read(work.context)
        stations = network.ids[len(network.zones) :]
        split = split_counts(self.settings, links, sites, stations, work.notes)
        if self.frozen:
            stated = split
            split = frozen_split(self.frozen.file, links, sites, work.notes)
            if not split.equals(stated):
                text = f"the counts are held out as in {self.frozen.file}, and not as these settings would have them."
                work.notes.append(Note(FIT_PLACE, text))
        work.write("split", split)


@planned
def counts_of(plan: StudyPlan) -> CountInputs:
    """Return the study's counts, with their split if there is a fit."""
    config = plan.study.config
    assert config.roads is not None and config.time_of_day is not None
    hours = {DAY: 24.0} | {period: config.time_of_day.hours(period) for period in config.roads.periods}
    counts = CountInputs(named=config.roads.every_count, hours=hours, split=None)
    if config.fit_to_counts is None:
        return counts
    # The split needs only the links, so the assignment's settings and the periods' hours are stand-ins.
    network = road_network(plan, plan.study.base, for_skims=False)
    periods = dict.fromkeys(config.roads.periods, 1.0)
    roads = RoadInputs(network, AssignmentSettings(), periods, {}, factors_in(plan, None))
    frozen = config.frozen if config.has_frozen_factors else None
    step = plan.add(SplitCounts(settings=config.fit_to_counts, frozen=frozen, counts=counts, roads=roads))
    return CountInputs(named=counts.named, hours=hours, split=step["split"])
