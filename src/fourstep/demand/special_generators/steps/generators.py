"""Reading the special generators for a scenario."""

from collections.abc import Iterable

from fourstep.demand.special_generators.generators import SpecialGenerators, StatedTripEnds
from fourstep.engine import Record, Work
from fourstep.expressions import substitute
from fourstep.steps.planning import StudyPlan
from fourstep.study.scenarios import Scenario
from fourstep.zones.steps.zones import ZoneInputs, zone_inputs


class GeneratorInputs(Record):
    """The stored results and settings from which `SpecialGenerators` is loaded."""

    ends: list[StatedTripEnds]
    zones: ZoneInputs

    def load(self, work: Work) -> SpecialGenerators:
        """Return the generators."""
        return SpecialGenerators(self.ends, self.zones.load(work))


def generators_of(plan: StudyPlan, scenario: Scenario, subjects: Iterable[str]) -> GeneratorInputs:
    """Plan the special generators of the `subjects`, which are purposes or vehicle tables.

    In a scenario's edit, the subject's name stands for the generator's trips before that edit.
    """
    ends = []
    for label, generator in plan.study.config.special_generators.items():
        for subject in subjects:
            if subject not in generator.trips:
                continue
            trips = generator.trips[subject].expr
            for layer in scenario.layers:
                if edit := layer.special_generators.get(label, {}).get(subject):
                    trips = substitute(edit.expr, {subject: trips})
            ends.append(StatedTripEnds(label, generator.zone, subject, trips, generator.replace))
    return GeneratorInputs(ends, zone_inputs(plan, scenario, [stated.trips for stated in ends]))
