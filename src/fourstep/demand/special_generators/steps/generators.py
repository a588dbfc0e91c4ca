"""Special generators: trip ends that are stated for a zone, such as an airport's or a campus's."""

from collections.abc import Iterable

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.engine import Record, Work
from fourstep.errors import InputError, located
from fourstep.expressions import Expr, substitute
from fourstep.locations import CONFIG_FILE
from fourstep.steps.planning import StudyPlan
from fourstep.study.scenarios import Scenario
from fourstep.table import match
from fourstep.zones.steps.zones import ZoneColumns, zone_columns


class TripEnds(Record):
    """One generator's `trips` of one purpose or table, as an expression of its zone's variables."""

    generator: str
    zone: str
    subject: str
    trips: Expr
    replaces: bool


class Generators(Record):
    """Some special generators, as a scenario leaves them."""

    ends: list[TripEnds]
    zones: ZoneColumns

    def beside(self, work: Work, subject: str, own: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the zones' `own` trip ends without those that are replaced, and the stated ones."""
        own, stated = own.copy(), np.zeros(len(own))
        for each in (each for each in self.ends if each.subject == subject):
            with located(f"{CONFIG_FILE}, special_generators.{each.generator}"):
                if (zone := match([each.zone], self.zones.ids(work)))[0] < 0:
                    raise InputError(f"{each.zone} is not a zone of the study")
                stated[zone] += work.table(self.zones.table).take(zone).finite(self.zones.expr(each.trips), at_least=0)
                own[zone] *= not each.replaces
        return own, stated


def generators_of(plan: StudyPlan, scenario: Scenario, subjects: Iterable[str]) -> Generators:
    """Return the generators of some purposes or tables. In a scenario's edit, a subject's name is its trips so far."""
    ends = []
    for label, generator in plan.study.config.special_generators.items():
        for subject in (subject for subject in subjects if subject in generator.trips):
            trips = generator.trips[subject].expr
            for edit in filter(
                None, (layer.special_generators.get(label, {}).get(subject) for layer in scenario.layers)
            ):
                trips = substitute(edit.expr, {subject: trips})
            ends.append(TripEnds(label, generator.zone, subject, trips, generator.replace))
    return Generators(ends, zone_columns(plan, scenario, [each.trips for each in ends]))
