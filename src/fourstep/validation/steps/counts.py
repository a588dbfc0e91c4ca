"""The score of a fit to counts: the base beside the counts that it has not seen, before the fit and after."""

from collections.abc import Mapping

import pandas as pd

from fourstep.engine import Result, Step, Work, planned
from fourstep.equilibrium.steps.assign_traffic import assigned_traffic, plan_assignment
from fourstep.equilibrium.steps.conditions import plan_count_fit
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.supply.road.steps.counts import TrafficCounts
from fourstep.supply.road.steps.roads import Assigners, RoadModel
from fourstep.validation.measures import EVERY_LINK, FITTED, HELD_OUT


class ScoreCounts(Step):
    """`links` has each period's loaded links, `before` and `after`."""

    counts: TrafficCounts
    roads: RoadModel
    links: Mapping[str, Mapping[str, Result]]

    def outputs(self) -> dict[str, str]:
        return self.in_folder("count_scores")

    def run(self, work: Work) -> None:
        assigners, gauges, parts = Assigners(self.roads, work), self.counts.gauges(work, self.roads), []
        for stage, tables in self.links.items():
            loaded = {period: assigners[period].flows_in(work.frame(table))[0] for period, table in tables.items()}
            flows = {period: each for period, each in loaded.items() if each is not None}
            for label, gauge in gauges.items():
                volume, held = (
                    self.counts.volumes(label, gauge, assigners, flows),
                    self.counts.are_held_out(work, gauge.roads),
                )
                for sample, chosen in ((HELD_OUT, held), (FITTED, ~held), (EVERY_LINK, held | ~held)):
                    keys = {"stage": stage, "sample": sample, **self.counts.keys(label)}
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
