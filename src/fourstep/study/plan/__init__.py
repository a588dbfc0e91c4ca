"""Which jobs a study needs, and exactly what each depends on.

A job's settings are its expressions as the scenario leaves them. A scenario that does not touch
them gives the same fingerprint, and so reuses the job.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from fourstep.study.idle import study_notes
from fourstep.study.plan.batches import batches, draw_batches, uncertain
from fourstep.study.plan.inputs import Needs, Paths, under
from fourstep.study.plan.models import named
from fourstep.study.plan.reporting import ReportPlan
from fourstep.study.reporting import Guidelines, Report
from fourstep.study.scenarios import BASE, Scenario
from fourstep.study.study import Study
from fourstep.study.tasks import OF_BASE, Task
from fourstep.study.zones import ID

FORECASTS = ("productions", "totals", "trip_counts", "lengths", "attractions")
SUMMARIES = ("summary", "summary_by_district", "benefit_quartiles", "periods", "roads", "counts", "sweeps", "notes")
# What the summary reads of each scenario, where the study has it.
GATHERED = (
    "totals",
    "productions",
    "segments",
    "benefits",
    "benefit_quartiles",
    "pivot_totals",
    "vehicle_totals",
    "road_totals",
    "counts",
    "feedback",
)


class Plan(ReportPlan):
    def __init__(self, study: Study, inputs_only: bool = False, only: Sequence[str] | None = None) -> None:
        """With `only`, plan the base and those scenarios, and nothing that sums them up: a batch's own plan."""
        super().__init__(study)
        self.tasks, self.links = self._ledger.tasks, self._ledger.links
        self.made, self.batches = {}, batches(study, self.zone_count) if only is None else {}
        if not inputs_only:
            self._models()
            self.add_scenario(BASE)
            shared = {f"base_{i}": next(iter(task.outputs.values())) for i, task in enumerate(self.tasks)}
            batched = {label for members in self.batches.values() for label in members}
            for label in [s for s in study.scenarios if s != BASE and s not in batched] if only is None else only:
                self.add_scenario(label)
            if only is None:
                self._trials()
                self._draws(shared)
                self._validation()
                self._summary({label: self._batch(label, shared) for label in self.batches})
                self._report()
        self._by_key = {(task.rule, *sorted(task.wildcards.items())): task for task in self.tasks}

    def add_scenario(self, label: str) -> None:
        scenario = self.study.scenarios[label]
        self._fed[label] = self._feedback(scenario)
        self.made[label] = (self._fed[label] if scenario.has_feedback else {}) | self._forecast(scenario)
        for step in (self._benefits, self._pivot, self._vehicles, self._assignment):
            self.made[label] |= step(scenario)

    @contextmanager
    def apart(self, label: str) -> Iterator[None]:
        """Add a scenario, and then forget it."""
        with self._ledger.for_now():
            self.add_scenario(label)
            yield

    def _running(self, scenarios: Sequence[str], shared: Paths) -> Needs:
        """Return the needs of a job that plans and runs scenarios itself."""
        needs, own = Needs(**shared), [self.study.scenarios[label] for label in scenarios]
        needs.settings += [
            self.config.model_copy(update={"realism": {}, "guidelines": Guidelines(), "report": Report()}),
            [(s.name, s.layers, s.is_brief) for s in own],
        ]
        needs.files += sorted({new for s in own for layer in s.layers for new in layer.files.values()})
        return needs

    def _batch(self, label: str, shared: Paths) -> str:
        needs = self._running(self.batches[label], shared)
        return self._add("run_batch", {"batch": f"results/batches/{label}.parquet"}, needs, batch=label)["batch"]

    def _draws(self, shared: Paths) -> None:
        if self.config.uncertainty is not None:
            needs = Needs()
            needs.settings.append(self.config.uncertainty)
            for label in draw_batches(self.study, self.zone_count):
                own, outputs = self._running(uncertain(self.study), shared), {"draws": f"results/draws/{label}.parquet"}
                needs.inputs[label] = self._add("run_draws", outputs, own, batch=label)["draws"]
            self._add("find_intervals", under("", "intervals"), needs)

    def task(self, rule: str, wildcards: Mapping[str, str]) -> Task | None:
        return self._by_key.get((rule, *sorted(wildcards.items())))

    def targets(self) -> list[str]:
        return [*(path for task in self.tasks for path in task.outputs.values()), *self.links]

    def _forecast(self, scenario: Scenario) -> Paths:
        needs, access = self._chain(scenario), self._accessibility(scenario)
        needs.inputs |= access
        names = named(*FORECASTS) | {f"trips_{purpose}": f"trips/{purpose}" for purpose in self.config.purposes}
        return self._of("forecast", scenario, names, needs) | access | self._segments(scenario)

    def _benefits(self, scenario: Scenario) -> Paths:
        if self.study.unpriced:
            return {}
        needs = Needs()
        needs.settings.append(scenario.credit)
        for side, prefix in ((scenario, ""), (self.base, OF_BASE)):
            own = self._chain(side)
            self._use_destinations(own, side)
            own.inputs |= self._made(side, "accessibility", "productions", "totals", "attractions")
            needs.include(own, prefix)
        return self._of("measure_benefits", scenario, named("benefits", "benefit_quartiles"), needs)

    def _pivot(self, scenario: Scenario) -> Paths:
        if not self.config.pivot:
            return {}
        needs = Needs()
        needs.settings += [self.config.pivot, {label: mode.occupancy for label, mode in scenario.modes.items()}]
        self._use_pairs(needs, scenario, [scenario.distance])
        for purpose, pivot in self.config.pivot.items():
            needs.inputs |= self._made(scenario, f"trips_{purpose}")
            needs.inputs[f"{OF_BASE}trips_{purpose}"] = self.made[BASE][f"trips_{purpose}"]
            if pivot.table is not None:
                needs.inputs[f"observed_{purpose}"] = self._trip_table(self.base, f"observed_{purpose}")
        names = named("pivot_totals") | {f"pivoted_{purpose}": f"pivoted/{purpose}" for purpose in self.config.pivot}
        return self._of("pivot", scenario, names, needs)

    def _trials(self) -> None:
        """Add the jobs that run variants of the base in memory."""
        if self.config.realism:
            needs = self._chain(self.base)
            needs.inputs |= self._made(self.base, "accessibility", "totals", "attractions")
            needs.settings.append(self.config.realism)
            for test in self.config.realism.values():
                needs.include(self._chain_variables(self.base.scaled(test.scale, 1 + test.change)))
            self._add("test_realism", under("", "realism", "realism_quartiles"), needs)
        if self.config.aggregation.compare:
            self._add("compare_aggregation", under("", "aggregation"), self._chain(self.base))

    def _summary(self, batched: Paths) -> None:
        needs = Needs(**{f"notes_{i}": next(iter(task.outputs.values())) for i, task in enumerate(self.tasks)})
        needs.inputs |= {f"batch_{label}": path for label, path in batched.items()}
        needs.settings += [
            [(s.name, s.point) for s in self.study.scenarios.values()],
            self.config.zones.district,
            study_notes(self.study),
        ]
        self._use_zones(needs, self.base, [self.config.zones.district or ID])
        for label, outputs in self.made.items():
            needs.inputs |= {f"{label}/{key}": outputs[key] for key in GATHERED if key in outputs}
        self._add("summarise", under("", *SUMMARIES), needs)
