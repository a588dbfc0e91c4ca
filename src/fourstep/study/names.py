"""Which names a setting may use."""

from collections.abc import Iterable

from fourstep.choice.models.choices.logit import Gev
from fourstep.errors import Problems
from fourstep.expressions import Expr, compared_texts
from fourstep.study.scenarios import Changes
from fourstep.study.study import Study
from fourstep.table.cells import plain_name

SURVEY_NAMES = {"household", "weight", "days", "day", "purpose", "home_zone"}
TRIP_NAMES = {"mode", "origin", "destination", "person", "from_home", "to_home"}


class Names:
    """Gathers `problems`. Without the zone table's columns, any zone variable passes."""

    def __init__(self, study: Study, zone_columns: Iterable[str] | None) -> None:
        self.study, self.config, self.problems = study, study.config, Problems()
        self.stored = None if zone_columns is None else set(zone_columns)
        self.pair_names = {*study.base.pair_names, "intrazonal"}

    def changes(self) -> list[tuple[str, Changes]]:
        """Return each entry of the scenario file, with its place."""
        return [(f"{self.config.scenarios}, {label}", changes) for label, changes in self.study.changes.items()]

    def modes_of(self, purpose: str) -> list[str]:
        """Return the modes that a purpose chooses among."""
        model = self.study.models[self.config.purposes[purpose].mode] if purpose in self.config.purposes else None
        return list(model.alternatives if isinstance(model, Gev) else self.config.modes)

    def zone_names(self, used: Iterable[str], leaving_out: str = "") -> set[str]:
        """Return the zone variables, with those of `used` that name one in another spelling."""
        if self.stored is None:
            return set(used)
        known = self.stored | (self.config.zones.variables.keys() - {leaving_out})
        spelt = {*map(str.casefold, known), *map(plain_name, self.stored)}
        return known | {label for label in used if label.casefold() in spelt}

    def zone_ends(self, used: Iterable[str], ends: str = "od") -> set[str]:
        """Return the zone variables as `o.x` or `d.x`."""
        columns = self.zone_names(label[2:] for label in used if label[:2] in ("o.", "d."))
        return {f"{end}.{column}" for end in ends for column in columns}

    def over_pairs(self, place: str, expr: Expr, households: bool = True) -> None:
        people = [*self.config.attributes, *self.config.of_travellers, "purpose"] if households else []
        self.problems.known(place, "name", expr.names, {*self.pair_names, *self.zone_ends(expr.names), *people})
        self.problems.known(
            place,
            "purpose",
            (value for label, value in compared_texts(expr) if label == "purpose"),
            self.config.purposes,
        )

    def over_zones(self, place: str, labels: Iterable[str], leaving_out: str = "") -> None:
        self.problems.known(place, "zone variable", labels, self.zone_names(labels, leaving_out))

    def every(self, place: str, kind: str, given: Iterable[str], wanted: Iterable[str]) -> None:
        self.problems.known(place, kind, given, wanted)
        for label in sorted(set(wanted) - set(given)):
            self.problems.add(f'{place}: the {kind} "{label}" is missing')
