"""What an expression is made of: the variables that it names, those that they name, and so on down to the skims."""

from collections.abc import Iterable, Mapping, Sequence

from fourstep.expressions import Expr, name
from fourstep.schema import Formula
from fourstep.study.config import Config
from fourstep.study.mode_paths import link_columns, road_skims

# These stand among the ingredients of any skim that has the links' tolls in it, or the lines' fares.
TOLLS = "(tolls)"
FARES = "(fares)"


def with_ingredients(labels: Iterable[str], uses: Mapping[str, set[str]]) -> set[str]:
    """Return some variables and all that they are made of. `uses` has the names in each one's definition."""
    found: set[str] = set()
    waiting = list(labels)
    while waiting:
        label = waiting.pop()
        if label not in found:
            found.add(label)
            waiting += uses.get(label, ())
    return found


class Ingredients:
    """Follows a study's variables to those that they are made of, through any `edits` of them, such as a `set`.

    A zone variable is given in lower case, without its `o.` or `d.`.
    """

    def __init__(self, config: Config, edits: Sequence[Mapping[str, Formula]] = ()) -> None:
        self._pair_names = config.pair_names
        self._uses: dict[str, set[str]] = {}
        of_zones = config.zones.variables
        of_drives = config.park_and_ride.car_skims if config.park_and_ride else {}
        for definitions in (config.variables, of_zones, of_drives, *edits):
            for label, formula in definitions.items():
                self._uses.setdefault(self.spelled(label), set()).update(map(self.spelled, formula.expr.names))
        for charge, skims in ((TOLLS, skims_with_tolls(config)), (FARES, _skims_with_fares(config))):
            for label in skims:
                self._uses.setdefault(label, set()).add(charge)

    def spelled(self, label: str) -> str:
        """Return a variable's name as it is among the ingredients."""
        if label in self._pair_names:
            return label
        return (label[2:] if label.startswith(("o.", "d.")) else label).casefold()

    def of(self, exprs: Iterable[Expr]) -> set[str]:
        """Return the names in some expressions, and all that those are made of."""
        labels = [self.spelled(label) for expr in exprs for label in expr.names]
        return with_ingredients(labels, self._uses) - {"purpose"}

    def of_names(self, labels: Iterable[str]) -> set[str]:
        """Return some variables, and all that they are made of."""
        return self.of(map(name, labels))


def skims_with_tolls(config: Config) -> list[str]:
    """Return the road skims that sum the links' tolls, alone or in an expression."""
    columns = {"toll", *link_columns(config.network.toll if config.network else None)}
    skims = road_skims(config)
    return [label for label, skim in skims.items() if skim.kind == "toll" or columns & link_columns(skim.source)]


def _skims_with_fares(config: Config) -> list[str]:
    transit = config.transit
    if transit is None:
        return []
    parts = {"fare", "cost"} if transit.value_of_time else {"fare"}  # a path's cost then has its fare, as minutes
    skims = transit.skims | (transit.park_and_ride.skims if transit.park_and_ride else {})
    return [label for label, formula in skims.items() if parts & formula.expr.names]
