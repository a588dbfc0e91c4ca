"""The steps that find the riders on board, and so transit's crowding, outside the roads' feedback loop."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from fourstep.demand.forecast.steps.demand import DemandInputs
from fourstep.demand.forecast.steps.pivot import PivotInputs, person_trips
from fourstep.demand.mode.steps.pairs import plan_transit_skims
from fourstep.engine import Cost, Result, Step, StudySize, Work, planned
from fourstep.equilibrium.crowding import ParentCrowds, Ridership
from fourstep.equilibrium.crowding_loop import settle_crowds
from fourstep.sources.rounding import Rounding
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.supply.transit.settings import CrowdingSettings
from fourstep.supply.transit.steps.inputs import CrowdInputs, TransitSkimInputs
from fourstep.supply.transit.steps.skims import SkimTransit
from fourstep.zones.steps.skim_files import UNIT

if TYPE_CHECKING:
    from fourstep.supply.transit.day import TransitDay

CROWD_UNITS = {"assigned": "riders on board", "discomfort": "minutes a minute on board", "wanted": "riders on board"}


def ridership_of(work: Work, day: "TransitDay", modes: list[str], of_parent: CrowdInputs) -> Ridership:
    """Return the riders' side of a loop, which goes on from any parent's crowds."""
    if of_parent.on_board is None:
        return Ridership(day, modes)
    return Ridership(day, modes, ParentCrowds(*(of_parent.riders(work, day, key) for key in ParentCrowds._fields)))


class FindUsualCrowding(Step):
    """Load the `trips` of a parent whose skims have no crowding, and write its crowds and what they add to each skim.

    Its models' constants allow for that already, so a scenario's skims have only the change from it.
    """

    transit: TransitSkimInputs
    trips: Mapping[str, Result]
    modes: list[str]

    def outputs(self) -> dict[str, str]:
        return self.in_folder(crowds="crowding/usual_riders", skims="crowding/usual_skims")

    def cost(self, size: StudySize) -> Cost:
        columns = len(self.transit.skims)
        return Cost(
            60 * len(self.transit.transit.periods) * size.zones**2 / 1e8, 4 * columns + 8, columns * size.purposes
        )

    def run(self, work: Work) -> None:
        skimmer = self.transit.load(work)
        traffic = self.transit.on_roads(work, skimmer.day)
        ridership = Ridership(skimmer.day, self.modes)
        trips = {purpose: work.matrices(table) for purpose, table in self.trips.items()}
        when_empty = skimmer.at(traffic, {})
        riders = ridership.on_board(trips, when_empty, {}).modelled
        # Crowds move a few trips to another period, as they will in a scenario.
        crowded = replace(skimmer.at(traffic, riders), by_purpose=when_empty.by_purpose)
        wanted = ridership.on_board(trips, crowded, riders).modelled
        ids = self.transit.transit.zones.load(work).ids
        work.write_matrices("skims", ids, skimmer.added_by_crowds(traffic, riders), UNIT, Rounding.INPUT)
        work.write("crowds", ridership.table(riders, wanted), units=CROWD_UNITS)


class SettleCrowds(Step):
    """Find the riders on board at which demand and crowding agree, with the roads' traffic held as it is."""

    households: DemandInputs
    pivot: PivotInputs | None
    transit: TransitSkimInputs  # with the parent's crowds
    modes: list[str]

    def outputs(self) -> dict[str, str]:
        return self.in_folder(crowds="crowding/riders")

    def cost(self, size: StudySize) -> Cost:
        minutes = 10 * (4 * size.sweep + 10 * len(self.transit.transit.periods) * size.zones**2 / 1e8)
        return Cost(minutes, self.households.matrices_held(size) + 2 * len(self.transit.skims) + 8)

    def run(self, work: Work) -> None:
        skimmer = self.transit.load(work)
        ridership = ridership_of(work, skimmer.day, self.modes, self.transit.crowds)
        assigned, wanted = settle_crowds(
            self.households.load(work.without_notes()),  # the forecast that follows gives their notes
            self.pivot.load(work) if self.pivot else None,
            ridership,
            skimmer,
            self.transit.on_roads(work, skimmer.day),
            work.notes,
        )
        work.write("crowds", ridership.table(assigned, wanted), units=CROWD_UNITS)


@planned
def _plan_usual_crowding(plan: StudyPlan, parent: Conditions) -> FindUsualCrowding:
    settings = plan.study.config.transit
    skimming = plan.maker(plan_transit_skims(plan, parent))
    assert settings is not None and isinstance(skimming, SkimTransit)
    lines = skimming.model.transit
    crowding = settings.crowding or CrowdingSettings()
    lines = replace(lines, settings=lines.settings.model_copy(update={"crowding": crowding}))
    transit = replace(skimming.model, transit=lines)
    modes = parent.scenario.modes_on_lines
    return plan.add(FindUsualCrowding(transit, person_trips(plan, parent), modes, scenario=parent.label))


@in_phase(Phase.SCENARIO)
def _plan_with_the_parent(plan: StudyPlan, conditions: Conditions) -> None:
    """Plan the usual crowding among a parent's own steps, so that the jobs of its scenarios share it."""
    study = plan.study
    parent = conditions.scenario
    if study.config.transit is None or conditions.crowds or parent not in (study.base, *study.references):
        return
    if any(study.parent(each) is parent and study.crowding(each) for each in study.written if each.layers):
        _plan_usual_crowding(plan, conditions)


def in_parents_crowds(plan: StudyPlan, conditions: Conditions) -> Conditions:
    """Return a scenario's conditions with the crowds that it starts from."""
    parent = conditions.parent
    assert parent is not None
    if parent.crowds:
        return replace(conditions, crowds=parent.crowds, usual_crowding=parent.usual_crowding)
    step = _plan_usual_crowding(plan, parent)
    return replace(conditions, crowds=step["crowds"], usual_crowding=step["skims"])


def crowding_errors(plan: StudyPlan, conditions: Conditions, reference: Conditions) -> dict[str, float]:
    """Return the share of each transit mode's benefit that the gap of its crowded assignments leaves in doubt."""
    settings = plan.study.config.transit
    if settings is None or conditions.crowds == reference.crowds:
        return {}
    modes = [*settings.modes, *([settings.park_and_ride.mode] if settings.park_and_ride else [])]
    # Loads are off by about the root of the gap.
    return dict.fromkeys(modes, 2 * math.sqrt((settings.crowding or CrowdingSettings()).gap))
