"""The step that reviews the zones' variables and the study's lengths."""

import pandas as pd

from fourstep.engine import Result, Step, Work
from fourstep.notes import Note
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.supply.road.network.warnings import length_warnings
from fourstep.supply.road.steps.network import NetworkInputs, road_network
from fourstep.supply.steps.pairs import PairInputs, zone_pairs
from fourstep.validation.input_review import blank_tests, distance_warnings, zone_variable_warnings
from fourstep.zones.pairs import zone_uses
from fourstep.zones.steps.zones import ZoneInputs, plan_geometry, zone_inputs


class ReviewInputs(Step):
    """Warn of likely codes for "missing" in the zone variables, and of lengths that do not fit the map.

    `required` names the zone variables that must not be blank, since no expression tests them for that. The lengths are
    those of the `network`'s links, and the trips' `distance` against the zones' `geometry`.
    """

    zones: ZoneInputs
    required: list[str]
    network: NetworkInputs | None
    distance: PairInputs
    geometry: Result | None

    is_early = True

    def outputs(self) -> dict[str, str]:
        return self.in_folder(warnings="inputs/doubts")

    def run(self, work: Work) -> None:
        of_links = self._link_warnings(work)
        warnings = list(zone_variable_warnings(self.zones.load(work), self.required))
        warnings += of_links or self._distance_warnings(work)  # wrong links make wrong distances: one warning will do
        work.notes += warnings
        rows = [(warning.subject, warning.text) for warning in warnings]
        work.write("warnings", pd.DataFrame(rows, columns=["subject", "note"], dtype="str"))

    def _link_warnings(self, work: Work) -> list[Note]:
        if self.network is None:
            return []
        links, _ = self.network.load(work).read(work.context)
        return list(length_warnings(links))

    def _distance_warnings(self, work: Work) -> list[Note]:
        if self.geometry is None:
            return []
        import geopandas as gpd

        shapes = gpd.read_parquet(work.path(self.geometry)).geometry
        return list(distance_warnings(self.distance.load(work), self.distance.exprs[0], shapes, work.units))


@in_phase(Phase.MODELS)
def _plan_review(plan: StudyPlan, conditions: Conditions) -> None:
    study = plan.study
    trees = [*study.forecast_trees(study.base), *study.trees(study.models, study.base)]
    used_as_numbers = [label for label, uses in zone_uses(trees).items() if "number" in uses]
    variables = [study.config.zones.households, *used_as_numbers]
    may_be_blank = zone_uses(test for tree in trees for test in blank_tests(tree))
    step = ReviewInputs(
        network=road_network(plan, study.base, for_skims=False) if study.config.network else None,
        distance=zone_pairs(plan, conditions, [study.base.distance]),
        zones=zone_inputs(plan, study.base, variables),
        required=[label.casefold() for label in variables if label not in may_be_blank],
        geometry=plan_geometry(plan),
    )
    plan.add(step)
