"""The score of a fit to counts: the base beside the counts that it has not seen, before the fit and after."""

from collections.abc import Mapping

import pandas as pd

from fourstep.engine import Result, Step, Work, planned
from fourstep.equilibrium.steps.conditions import plan_count_fit
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.supply.road.assignment.steps.traffic import assigned_traffic, plan_assignment
from fourstep.supply.road.steps.counts import CountInputs
from fourstep.supply.road.steps.roads import RoadInputs
from fourstep.validation.measures import EVERY_LINK, FITTED, HELD_OUT


class ScoreCounts(Step):
    """`links` has each period's loaded links, `before` and `after`."""

    counts: CountInputs
    roads: RoadInputs
    links: Mapping[str, Mapping[str, Result]]

    def outputs(self) -> dict[str, str]:
        return self.in_folder("count_scores")

    def run(self, work: Work) -> None:
        roads = self.roads.load(work)
        counts = self.counts.load(work, self.roads)
        parts = []
        for stage, tables in self.links.items():
            loaded = {
                period: roads.in_period(period).flows_in(work.frame(table))[0] for period, table in tables.items()
            }
            flows = {period: each for period, each in loaded.items() if each is not None}
            for label, gauge in counts.sites.items():
                volume, held = (
                    counts.volumes(label, roads, flows),
                    counts.are_held_out(gauge.roads),
                )
                for sample, chosen in ((HELD_OUT, held), (FITTED, ~held), (EVERY_LINK, held | ~held)):
                    keys = {"stage": stage, "sample": sample, **counts.keys(label)}
                    rows = gauge.compare(volume, chosen)
                    parts += [rows.assign(**keys)[[*keys, *rows]]] if len(rows) else []
        work.write("count_scores", pd.concat(parts))


@planned
def plan_count_scores(plan: StudyPlan, conditions: Conditions) -> Result | None:
    """Return the scores, if the study is fitted to counts."""
    fit, traffic = plan_count_fit(plan), plan_assignment(plan, conditions)
    if fit is None or traffic is None:
        return None
    links = {"before": fit.traffic("unfitted").links, "after": assigned_traffic(plan, conditions).links}
    return plan.add(ScoreCounts(traffic.counts, traffic.roads, links))["count_scores"]
