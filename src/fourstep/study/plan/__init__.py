"""Which jobs a study needs, and exactly what each depends on.

A job's settings are its expressions as the scenario leaves them. A scenario that does not touch
them gives the same fingerprint, and so reuses the job.
"""

from collections.abc import Mapping

from fourstep.study.idle import study_notes
from fourstep.study.plan.inputs import Needs, Paths, under
from fourstep.study.plan.models import named
from fourstep.study.plan.traffic import TrafficPlan
from fourstep.study.scenarios import BASE, Scenario
from fourstep.study.study import Study
from fourstep.study.tasks import OF_BASE, Task
from fourstep.study.zones import ID

FORECASTS = ("productions", "totals", "trip_counts", "lengths", "attractions")
SUMMARIES = ("summary", "summary_by_district", "benefit_quartiles", "periods", "roads", "counts", "notes")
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


class Plan(TrafficPlan):
    def __init__(self, study: Study, inputs_only: bool = False) -> None:
        super().__init__(study)
        self.tasks, self.links = self._ledger.tasks, self._ledger.links
        self.made = {}
        if not inputs_only:
            self._models()
            for label, scenario in study.scenarios.items():
                self._fed[label] = self._feedback(scenario)
                self.made[label] = (self._fed[label] if scenario.has_feedback else {}) | self._forecast(scenario)
                for step in (self._benefits, self._pivot, self._vehicles, self._assignment):
                    self.made[label] |= step(scenario)
            self._trials()
            self._summary()
        self._by_key = {(task.rule, *sorted(task.wildcards.items())): task for task in self.tasks}

    def task(self, rule: str, wildcards: Mapping[str, str]) -> Task | None:
        return self._by_key.get((rule, *sorted(wildcards.items())))

    @property
    def zone_count(self) -> int:
        return len(self._zone_table(self.base.name))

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

    def _summary(self) -> None:
        if self._survey:
            needs = Needs(**self._survey, **self._made(self.base, "totals", "lengths", "segments", "productions"))
            needs.settings.append(self.config.calibration)
            self._use_pairs(needs, self.base, [self.base.distance])
            self._add("validate", under("", "validation", "trip_rates"), needs)
        needs = Needs(**{f"notes_{i}": next(iter(task.outputs.values())) for i, task in enumerate(self.tasks)})
        needs.settings += [list(self.made), self.config.zones.district, study_notes(self.study)]
        self._use_zones(needs, self.base, [self.config.zones.district or ID])
        for label, outputs in self.made.items():
            needs.inputs |= {f"{label}/{key}": outputs[key] for key in GATHERED if key in outputs}
        self._add("summarise", under("", *SUMMARIES), needs)
