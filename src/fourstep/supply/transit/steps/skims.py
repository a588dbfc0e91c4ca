"""The steps that write a table of transit's legs."""

from collections.abc import Mapping
from dataclasses import replace

from fourstep.engine import Cost, Step, StudySize, Work
from fourstep.expressions import Expr
from fourstep.sources.rounding import Rounding
from fourstep.steps.factors import Factors
from fourstep.supply.transit.settings import PLACE
from fourstep.supply.transit.steps.inputs import Drives, TransitModel, TransitTraffic
from fourstep.zones.steps.skim_files import UNIT


class SkimTransit(Step):
    """Find each purpose's `skims`, which are expressions of a trip's parts, over its periods and directions.

    With no `loading`, the roads are at their stated times, and nobody is on board.
    """

    model: TransitModel
    skims: Mapping[str, Expr]
    drives: Drives | None
    loading: TransitTraffic | None

    is_early = True

    def outputs(self) -> dict[str, str]:
        return {
            "skims": f"results/{f'inputs/{self.scenario}' if self.scenario else 'estimation'}/transit_skims.parquet"
        }

    def cost(self, size: StudySize) -> Cost:
        columns = len(self.skims) + (len(self.drives.onward) + len(self.drives.skims) + 2 if self.drives else 0)
        return Cost(
            len(self.model.periods) * size.zones**2 / 1e8 + size.sweep, 2 * columns + 8, columns * size.purposes
        )

    def rehearse(self, work: Work) -> None:
        from fourstep.supply.transit.day import Day

        unfitted = [replace(side, fitted=Factors(None, {})) for side in self.model.roads or ()]
        Day(work, replace(self.model, roads=(unfitted[0], unfitted[1]) if unfitted else None), None)

    def run(self, work: Work) -> None:
        from fourstep.supply.transit.day import Day
        from fourstep.supply.transit.skims import TransitSkimmer

        day = Day(work, self.model, self.loading)
        work.notes += day.system.notes(
            f"{changed}, {self.scenario}.transit" if (changed := self.model.changed_in) else PLACE
        )
        columns = TransitSkimmer(day, self.skims, self.drives).table(work, self.drives, *day.stored())
        work.write_matrices("skims", self.model.zones.ids(work), columns, UNIT, Rounding.SKIMS)


class SkimLoadedTransit(SkimTransit):
    """The same, in the traffic and the crowds that feedback has ended with."""

    is_early = False

    def outputs(self) -> dict[str, str]:
        return self.in_folder(skims="transit_skims")
