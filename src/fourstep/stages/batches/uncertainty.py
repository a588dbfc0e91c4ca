"""Intervals, from forecasts with parameters drawn from the estimates' covariance."""

import zlib

import numpy as np
import pandas as pd

from fourstep.engine import Cost, Executor, Result, Size, Step, Work, rewired
from fourstep.errors import located
from fourstep.models.base import Model
from fourstep.stages.batches.grouping import draw_batches, uncertain
from fourstep.stages.batches.members import Members, members, passing_store
from fourstep.stages.chain import plan_scenario
from fourstep.stages.fitted import Coefficients, Estimate
from fourstep.stages.forecast.measures import revenue
from fourstep.stages.forecast.sums import KEYS
from fourstep.stages.inputs.zones import districts, size_of
from fourstep.stages.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.stages.summary.briefs import OF_DEMAND, by_district, results_of, stacked
from fourstep.stages.summary.sums import summarise
from fourstep.study.scenarios import BASE

_KEYS = ["measure", *KEYS]


class RunDraws(Step):
    """Every scenario of a draw has the same parameters. The calibrated constants stay as they are."""

    batch: str
    draws: range
    seed: int
    members: Members

    wildcard_fields = ("batch",)

    def outputs(self) -> dict[str, str]:
        return self.in_folder(draws=f"draws/{self.batch}")

    def cost(self, size: Size) -> Cost:
        each = self.members.each
        return Cost(len(self.draws) * (1 + len(self.members.layers)) * each.minutes, each.held)

    def run(self, work: Work) -> None:
        plan, frames = self.members.plan(self.sources), {}
        for scenario in plan.study.scenarios.values():
            plan_scenario(plan, scenario)
        tables = {label: results_of(plan, scenario, OF_DEMAND) for label, scenario in plan.study.scenarios.items()}
        steps = [s for s in plan.upstream(*(r for each in tables.values() for r in each.values())) if s.scenario]
        for draw in self.draws:
            with passing_store(size_of(plan)) as store, located(f"uncertainty, draw {draw + 1}"):
                executor = work.executor(store)
                swaps = {s["coefficients"]: self._drawn(work, executor, s, draw) for s in plan.steps_of(Estimate)}
                for step in steps:
                    if (drawn := rewired(step, swaps)) is not step or step.scenario != BASE:
                        executor.run(drawn)
                        swaps |= zip(step.results.values(), drawn.results.values(), strict=True)
                drawn_tables = rewired(tables, swaps).items()
                results = {
                    label: {k: executor.open(r).frame() for k, r in each.items()} for label, each in drawn_tables
                }
            sums = by_district(work, districts(plan), stacked(results))
            frames[draw + 1] = summarise(sums, ["scenario"], list(map(revenue, plan.study.config.revenue)))
        work.write("draws", pd.concat(frames, names=["draw"]).reset_index("draw"))

    def _drawn(self, work: Work, executor: Executor, estimate: Estimate[Model], draw: int) -> Result:
        """Return one model's parameters, normal with its robust covariance and held within its bounds."""
        model, stored, free = estimate.spec, estimate["coefficients"], estimate.spec.free
        table = work.frame(estimate["covariance"])
        known = dict(zip(zip(table["parameter"], table["other"], strict=True), table["robust_covariance"], strict=True))
        covariance = np.array([known[a, b] for a in free for b in free]).reshape(len(free), len(free))
        rng = np.random.default_rng([self.seed, draw, zlib.crc32(estimate.model.encode())])
        sizes, directions = np.linalg.eigh(covariance)
        errors = (directions * np.sqrt(np.maximum(sizes, 0))) @ directions.T @ rng.normal(size=len(free))
        values, declared = Coefficients(stored).values(work), model.declared()
        point = {
            p: float(np.clip(values[p] + error, *declared[p].bounds)) for p, error in zip(free, errors, strict=True)
        }
        drawn, (result, held) = model.complete(point, stored.path), executor.hold("coefficients")
        about = {"observed": work.open(stored).about()["observed"]}
        held.write(pd.DataFrame({"parameter": list(drawn), "value": list(drawn.values())}), about)
        return result


class FindIntervals(Step):
    """Turn the `draws` into intervals that hold this `level` of them, of each measure and of its change."""

    draws: list[Result]
    level: float

    def outputs(self) -> dict[str, str]:
        return self.in_folder("intervals")

    def run(self, work: Work) -> None:
        draws, tail, columns = pd.concat(map(work.frame, self.draws)), (1 - self.level) / 2, dict[str, object]()
        base = draws[draws["scenario"] == BASE].drop(columns="scenario")
        draws = draws.merge(base, how="left", on=["draw", *_KEYS], suffixes=("", "_base"))
        draws["change"] = draws["value"] - draws["value_base"]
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
        plan.add(FindIntervals(draws, settings.level))
