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
from fourstep.engine import Cost, Executor, Result, Step, StudySize, Work, rewired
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
from fourstep.summary.steps.briefs import by_district, results_of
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
        plan, frames = self.members.plan(self.sources), {}
        scenarios = [plan.study.scenarios[label] for label in (BASE, *self.members.layers)]
        for scenario in scenarios:
            plan_scenario(plan, scenario)
        tables = {scenario.name: results_of(plan, scenario, OF_DEMAND) for scenario in scenarios}
        steps = plan.upstream(*(result for each in tables.values() for result in each.values()))
        for draw in self.draws:
            with passing_store(size_of(plan)) as store, located(f"uncertainty, draw {draw + 1}"):
                executor, swaps = work.executor(store), dict[Result, Result]()
                for step in steps:
                    self._run_step(work, executor, step, swaps, draw)
                drawn = rewired(tables, swaps).items()
                results = {label: {k: executor.open(r).frame() for k, r in each.items()} for label, each in drawn}
            sums = by_district(work, districts(plan), stacked(results))
            frames[draw + 1] = summarise(
                sums, ["scenario"], list(map(revenue, plan.study.config.revenue)), toll_revenue(plan.study)
            )
        work.write("draws", pd.concat(frames, names=["draw"]).reset_index("draw"))

    def _run_step(self, work: Work, executor: Executor, step: Step, swaps: dict[Result, Result], draw: int) -> None:
        """Run a step on what the draw has changed so far, unless its stored results hold, and add to the `swaps`."""
        if isinstance(step, Calibrate | FitCounts):
            return
        drawn = rewired(
            step.with_constants(step["calibration"]) if isinstance(step, CalibrateInFeedback) else step, swaps
        )
        if drawn is not step or step.first_result not in self.contents.results:
            executor.run(drawn)
            swaps |= {step[key]: result for key, result in drawn.results.items()}
        if isinstance(drawn, Estimate):
            rng = np.random.default_rng([self.seed, draw, zlib.crc32(drawn.model.encode())])
            stored, covariance = (executor.open(drawn[key]) for key in ("coefficients", "covariance"))
            point = drawn_point(drawn.spec, stored.frame(), covariance.frame(), rng)
            values, (swaps[step["coefficients"]], held) = (
                drawn.spec.complete(point, drawn.model),
                executor.hold("coefficients"),
            )
            held.write(
                pd.DataFrame({"parameter": list(values), "value": list(values.values())}),
                {"observed": stored.about()["observed"]},
            )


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
