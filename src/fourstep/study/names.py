"""Which names a setting may use."""

from collections.abc import Iterable

from fourstep.choice.models.choices.logit import Gev
from fourstep.errors import Problems
from fourstep.expressions import Expr, compared_texts
from fourstep.study.scenarios import Changes
from fourstep.study.study import Study
from fourstep.table.cells import plain_name

# The columns that the program gives to the survey's records, and to its trips besides.
SURVEY_NAMES = {"household", "weight", "days", "day", "purpose", "home_zone"}
TRIP_NAMES = {"mode", "origin", "destination", "person", "from_home", "to_home"}


class Names:
    """The names that a study's settings may use, and the `problems` that its checks have found.

    `zone_columns` are the columns of the zone table, and are kept as `stored`. If they are None, any name is accepted
    as a zone variable. `pair_names` are the skims, and the other variables of a pair of zones.
    """

    def __init__(self, study: Study, zone_columns: Iterable[str] | None) -> None:
        self.study = study
        self.config = study.config
        self.problems = Problems()
        self.stored = None if zone_columns is None else set(zone_columns)
        self.pair_names = {*study.base.pair_names, "intrazonal"}

    def changes(self) -> list[tuple[str, Changes]]:
        """Return each entry of the scenario file, after the text that locates it in messages."""
        return [(f"{self.config.scenarios}, {label}", changes) for label, changes in self.study.changes.items()]

    def modes_of(self, purpose: str) -> list[str]:
        """Return the modes that a purpose chooses among."""
        model = self.study.models[self.config.purposes[purpose].mode] if purpose in self.config.purposes else None
        return list(model.alternatives if isinstance(model, Gev) else self.config.modes)

    def zone_names(self, used: Iterable[str], leaving_out: str = "") -> set[str]:
        """Return the names of the zone variables, and any in `used` that spell one otherwise, as in letter case.

        `leaving_out` names a derived variable to omit.
        """
        if self.stored is None:
            return set(used)
        known = self.stored | (self.config.zones.variables.keys() - {leaving_out})
        spellings = {*map(str.casefold, known), *map(plain_name, self.stored)}
        return known | {label for label in used if label.casefold() in spellings}

    def zone_ends(self, used: Iterable[str], ends: str = "od") -> set[str]:
        """Return the zone variables at the given `ends` of a trip, as `o.x` or `d.x`."""
        columns = self.zone_names(label[2:] for label in used if label.startswith(("o.", "d.")))
        return {f"{end}.{column}" for end in ends for column in columns}

    def over_pairs(self, place: str, expr: Expr, households: bool = True) -> None:
        """Check an expression of a pair of zones. With `households`, it may use the traveller and the purpose too."""
        known = self.pair_names | self.zone_ends(expr.names)
        if households:
            known |= {*self.config.attributes, *self.config.of_travellers, "purpose"}
        self.problems.known(place, "name", expr.names, known)
        purposes = [value for label, value in compared_texts(expr) if label == "purpose"]
        self.problems.known(place, "purpose", purposes, self.config.purposes)

    def over_zones(self, place: str, labels: Iterable[str], leaving_out: str = "") -> None:
        """Check that the labels are zone variables, other than the derived one named `leaving_out`."""
        self.problems.known(place, "zone variable", labels, self.zone_names(labels, leaving_out))

    def every(self, place: str, kind: str, given: Iterable[str], wanted: Iterable[str]) -> None:
        """Check that the `given` labels are all of the `wanted` ones, and no others."""
        self.problems.known(place, kind, given, wanted)
        for label in sorted(set(wanted) - set(given)):
            self.problems.add(f'{place}: the {kind} "{label}" is missing')
