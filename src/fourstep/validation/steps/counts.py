"""The step that scores a fit to counts."""

from collections.abc import Mapping

import pandas as pd

from fourstep.engine import Result, Step, Work, planned
from fourstep.equilibrium.steps.conditions import plan_count_fit
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.supply.road.assignment.steps.traffic import assigned_traffic, plan_assignment
from fourstep.supply.road.steps.counts import CountInputs
from fourstep.supply.road.steps.roads import RoadInputs
from fourstep.validation.count_scores import count_scores


class ScoreCounts(Step):
    """Compare the base's volumes with the counts, before the fit to counts and after it.

    `links` has the tables of loaded links by stage, "before" or "after", and then by period. With frozen
    factors no base is run without them, so there is no "before".
    """

    counts: CountInputs
    roads: RoadInputs
    links: Mapping[str, Mapping[str, Result]]

    def outputs(self) -> dict[str, str]:
        return self.in_folder("count_scores")

    def run(self, work: Work) -> None:
        roads = self.roads.load(work)
        counts = self.counts.load(work, self.roads)
        scores: list[pd.DataFrame] = []
        for stage, by_period in self.links.items():
            links = {period: work.frame(table) for period, table in by_period.items()}
            scores += count_scores(counts, roads, stage, links)
        work.write("count_scores", pd.concat(scores))


@planned
def plan_count_scores(plan: StudyPlan, conditions: Conditions) -> Result | None:
    """Return the scores, if the study is fitted to counts."""
    fit = plan_count_fit(plan)
    traffic = plan_assignment(plan, conditions)
    if plan.study.config.fit_to_counts is None or traffic is None:
        return None
    links = {"before": fit.traffic("unfitted").links} if fit else {}
    links["after"] = assigned_traffic(plan, conditions).links
    return plan.add(ScoreCounts(counts=traffic.counts, roads=traffic.roads, links=links))["count_scores"]
