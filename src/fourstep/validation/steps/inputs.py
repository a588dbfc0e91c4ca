"""Doubts that only several inputs together can raise, or that rest on which columns the models use."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fourstep.engine import Result, Step, Work
from fourstep.expressions import Expr
from fourstep.locations import CONFIG_FILE
from fourstep.notes import Note
from fourstep.sources.lengths import straight_metres
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.supply.road.network.warnings import length_warnings
from fourstep.supply.road.steps.network import NetworkInputs, road_network
from fourstep.supply.steps.pairs import PairInputs, zone_pairs
from fourstep.table.warnings import code_notes
from fourstep.zones.pairs import zone_uses
from fourstep.zones.steps.zones import ZoneInputs, plan_geometry, zone_inputs

_DETOURS = (0.85, 1.8)  # a trip's usual length, over the straight line
_ORIGINS = 50


class ReviewInputs(Step):
    """Look for codes among the `zones`' variables, and hold the `network` and the `distance` to the map.

    The variables that are `needed` are those that no expression tests for a blank.
    """

    zones: ZoneInputs
    needed: list[str]
    network: NetworkInputs | None
    distance: PairInputs
    geometry: Result | None

    is_early = True

    def outputs(self) -> dict[str, str]:
        return self.in_folder(doubts="inputs/doubts")

    def run(self, work: Work) -> None:
        doubts = list(length_warnings(self.network.load(work).read(work.context)[0])) if self.network else []
        doubts = [*self._codes(work), *(doubts or self._distances(work))]
        work.notes += doubts
        rows = [(doubt.subject, doubt.text) for doubt in doubts]
        work.write("doubts", pd.DataFrame(rows, columns=["subject", "note"], dtype="str"))

    def _codes(self, work: Work) -> Iterator[Note]:
        table = work.table(self.zones.table)
        for label, expr in self.zones.variables.items():
            if all(table.values(column).dtype.kind != "U" for column in expr.names):
                remedy = "Correct the file, or replace it in `zones.variables`."
                values, has_condition = table.evaluate(expr), "where(" in repr(expr)
                # A code can hide in a sum, but a condition may have dealt with it.
                parts = {label: values} if has_condition else {str(table.find(k)): table.numbers(k) for k in expr.names}
                for column in sorted(parts):
                    yield from code_notes(table, column, parts[column], remedy)
                if label in self.needed and (blank := np.isnan(values)).any():
                    cause = f'"{label}" is blank ({table.describe(blank)}). The run will stop if a trip needs it there'
                    yield Note(table.source, f"{cause}. {remedy}")

    def _distances(self, work: Work) -> Iterator[Note]:
        if self.geometry is None:
            return
        import geopandas as gpd

        shapes, region = gpd.read_parquet(work.path(self.geometry)).geometry, self.distance.load(work)
        if shapes.crs is None or len(region) < 5:
            return
        block = next(region.blocks(slice(0, min(_ORIGINS, len(region))), self.distance.exprs[0].names))
        length = np.broadcast_to(block.scope(self.distance.exprs[0]), block.shape).ravel()
        middles = shapes.bounds.to_numpy().reshape(-1, 2, 2).mean(axis=1)
        straight = straight_metres(middles[np.indices(block.shape).reshape(2, -1).T], shapes.crs) / work.units.metres
        if (far := (straight > np.median(straight)) & (length > 0)).any():
            detour = float(np.median(length[far] / straight[far]))
            if not _DETOURS[0] < detour < _DETOURS[1]:
                cause = f"a trip's length is usually {detour:,.3g} times the straight line between its zones"
                remedy = work.units.worded("Is it in miles, and one way? See `units.length`, and the zones' `crs`.")
                yield Note(f"{CONFIG_FILE}, distance", f"{cause}. {remedy}")


def _tested(expr: Expr) -> list[Expr]:
    return [expr] if expr.op == "missing" else [test for arg in expr.args for test in _tested(arg)]


@in_phase(Phase.MODELS)
def _plan_review(plan: StudyPlan, conditions: Conditions) -> None:
    study, config = plan.study, plan.study.config
    trees = [*study.forecast_trees(study.base), *study.trees(study.models, study.base)]
    uses, tested = zone_uses(trees), zone_uses(x for tree in trees for x in _tested(tree))
    variables = [config.zones.households, *(label for label, kinds in uses.items() if "number" in kinds)]
    network = road_network(plan, study.base, False) if config.network else None
    distance = zone_pairs(plan, conditions, [study.base.distance])
    needed = [label.casefold() for label in variables if label not in tested]
    plan.add(ReviewInputs(zone_inputs(plan, study.base, variables), needed, network, distance, plan_geometry(plan)))
