"""Intervals, from forecasts with parameters drawn from the estimates' covariance."""

import zlib
from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.appraisal.measures import BENEFITS
from fourstep.calibration.steps.constants import Calibrate
from fourstep.calibration.steps.count_fit import FitCounts
from fourstep.demand.forecast.measures import revenue
from fourstep.demand.forecast.sums import KEYS
from fourstep.engine import Cost, Executor, Result, Step, StudySize, Work
from fourstep.equilibrium.steps.feedback import CalibrateInFeedback
from fourstep.errors import located
from fourstep.pipeline.batches.draws import drawn_point
from fourstep.pipeline.batches.steps.grouping import draw_batches, uncertain
from fourstep.pipeline.batches.steps.members import Members, members, passing_store
from fourstep.pipeline.planning import plan_scenario
from fourstep.steps.estimates import Estimate
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.scenarios import BASE
from fourstep.summary.gathering import OF_DEMAND, stacked
from fourstep.summary.steps.briefs import by_district, scenario_results
from fourstep.summary.sums import summarise, toll_revenue
from fourstep.zones.steps.zones import districts, size_of

_KEYS = ["measure", *KEYS]


class RunDraws(Step):
    """Every scenario of a draw has the same parameters. The calibrated constants and factors stay as they are.

    A model that was fitted to another's logsums is fitted again to the drawn ones, and then drawn itself.
    """

    batch: str
    draws: range
    seed: int
    members: Members

    wildcard_fields = ("batch",)

    def outputs(self) -> dict[str, str]:
        return self.in_folder(draws=f"draws/{self.batch}")

    def cost(self, size: StudySize) -> Cost:
        each = self.members.each
        return Cost(len(self.draws) * (1 + len(self.members.layers)) * each.minutes, each.held)

    def run(self, work: Work) -> None:
        plan = self.members.plan(self.sources)
        scenarios = [plan.study.scenarios[label] for label in (BASE, *self.members.layers)]
        for scenario in scenarios:
            plan_scenario(plan, scenario)
        tables = {scenario.name: scenario_results(plan, scenario, OF_DEMAND) for scenario in scenarios}
        steps = plan.upstream(*(result for results in tables.values() for result in results.values()))
        revenues = [revenue(kind) for kind in plan.study.config.revenue]
        summaries = {}
        for draw in self.draws:
            with passing_store(size_of(plan)) as store, located(f"uncertainty, draw {draw + 1}"):
                executor = work.executor(store)
                for step in steps:
                    self._run_step(executor, step, draw)
                frames = {
                    label: {key: executor.open(result).frame() for key, result in results.items()}
                    for label, results in tables.items()
                }
            sums = by_district(work, districts(plan), stacked(frames))
            summaries[draw + 1] = summarise(sums, ["scenario"], revenues, toll_revenue(plan.study))
        work.write("draws", pd.concat(summaries, names=["draw"]).reset_index("draw"))

    def _run_step(self, executor: Executor, step: Step, draw: int) -> None:
        """Run a step on what the draw has altered so far, unless its stored results hold. Draw any estimates."""
        if isinstance(step, Calibrate | FitCounts):
            return
        is_stored = step.first_result in self.contents.results
        if isinstance(step, CalibrateInFeedback):
            executor.run(step.with_stored_constants(), in_place_of=step)
        elif not is_stored or not executor.altered.isdisjoint(step.inputs):
            executor.run(step)
        if isinstance(step, Estimate):
            rng = np.random.default_rng([self.seed, draw, zlib.crc32(step.model.encode())])
            estimates = executor.open(step["coefficients"])
            point = drawn_point(step.spec, estimates.frame(), executor.open(step["covariance"]).frame(), rng)
            values = step.spec.complete(point, step.model)
            table = pd.DataFrame({"parameter": list(values), "value": list(values.values())})
            executor.alter(step["coefficients"], table, {"observed": estimates.about()["observed"]})


class FindIntervals(Step):
    """Turn the `draws` into intervals that hold this `level` of them, of each measure and of its change.

    `against` has the scenario that each one's change is from.
    """

    draws: list[Result]
    against: Mapping[str, str]
    level: float

    def outputs(self) -> dict[str, str]:
        return self.in_folder("intervals")

    def run(self, work: Work) -> None:
        draws, tail, columns = pd.concat(map(work.frame, self.draws)), (1 - self.level) / 2, dict[str, object]()
        references, keys = draws.rename(columns={"scenario": "against"}), ["against", "draw", *_KEYS]
        draws = draws.assign(against=draws["scenario"].map(self.against))
        draws = draws.merge(references, how="left", on=keys, suffixes=("", "_before"))
        # A benefit is a change already.
        is_change = draws["measure"].isin([measure.name for measure in BENEFITS])
        draws["change"] = draws["value"] - draws["value_before"].mask(is_change, 0)
        groups = draws.groupby(["scenario", *_KEYS], sort=False, dropna=False)
        for prefix, values in (("", groups["value"]), ("change_", groups["change"])):
            spread = {
                "mean": values.mean(),
                "std_err": values.std(),
                "low": values.quantile(tail),
                "high": values.quantile(1 - tail),
            }
            columns |= {prefix + key: column for key, column in spread.items()}
        work.write("intervals", pd.DataFrame(columns).reset_index(), level=self.level)


@in_phase(Phase.REVIEW)
def _plan_draws(plan: StudyPlan, conditions: Conditions) -> None:
    if (settings := plan.study.config.uncertainty) is not None:
        scenarios, jobs = members(plan, uncertain(plan.study)), draw_batches(plan.study, size_of(plan).zones)
        draws = [
            plan.add(RunDraws(batch, numbers, settings.seed, scenarios))["draws"] for batch, numbers in jobs.items()
        ]
        plan.add(
            FindIntervals(
                draws,
                {label: plan.study.scenarios[label].against for label in (BASE, *scenarios.layers)},
                settings.level,
            )
        )
