"""Reading a scenario's edits of road skims, for the tables of vehicles."""

from collections.abc import Mapping

from fourstep.engine import Record, Result, Work
from fourstep.expressions import Expr
from fourstep.supply.road.skims.edits import ClassEdits, SkimEdits
from fourstep.supply.skim_names import RoadSkim
from fourstep.zones.steps.zones import ZoneInputs


class SkimEditInputs(Record):
    """The expressions and stored results from which `SkimEdits` are loaded. A file is a table and its column."""

    by_class: ClassEdits
    summed: Mapping[str, RoadSkim]
    zones: ZoneInputs
    files: Mapping[str, tuple[Result, str]]

    def load(self, work: Work) -> SkimEdits:
        """Return the edits, ready to be applied."""
        files = {label: work.matrices(table)[column] for label, (table, column) in self.files.items()}
        return SkimEdits(self.by_class, self.summed, self.zones.load(work).columns(exprs_of(self.by_class)), files)


def exprs_of(by_class: ClassEdits) -> list[Expr]:
    """Return all the expressions of some edits."""
    return [expr for by_kind in by_class.values() for edit in by_kind.values() for expr in edit]
