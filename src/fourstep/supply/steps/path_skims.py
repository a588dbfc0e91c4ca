"""The steps that write the road skims along each mode's path."""

from collections.abc import Mapping
from dataclasses import field, replace

from fourstep.arrays import Matrix
from fourstep.demand.forecast.whole_response import WholeResponse
from fourstep.engine import Cost, Result, Step, StudySize, Work
from fourstep.sources.rounding import Rounding
from fourstep.steps.parts import part_numbers
from fourstep.steps.planning import StudyPlan
from fourstep.supply.road.steps.roads import TrafficInputs
from fourstep.supply.skim_names import PathSkim
from fourstep.supply.steps.path_skim_inputs import BaselineInputs, PathSkimInputs
from fourstep.zones.steps.skim_files import UNIT


class _PathSkimStep(Step):
    """Base class of the steps that write path skims.

    When `jobs.split` divides the work, a step either skims one `part` of the paths, or joins the finished `parts`.
    """

    skims: PathSkimInputs
    part: int | None = field(default=None, kw_only=True)
    parts: tuple[Result, ...] = field(default=(), kw_only=True)

    wildcard_fields = ("part",)

    def cost(self, size: StudySize) -> Cost:
        return self.skims.cost(size)

    def run(self, work: Work) -> None:
        if self.parts:
            columns = {label: matrix for part in self.parts for label, matrix in work.matrices(part).items()}
            same_as = {label: key for part in self.parts for label, key in work.open(part).about()["same_as"].items()}
        else:
            columns, same_as = self.columns(work)
        ids = self.skims.pairs.zones.load(work).ids
        work.write_matrices("skims", ids, columns, UNIT, Rounding.SKIMS, same_as=same_as)

    def columns(self, work: Work) -> tuple[dict[str, Matrix], dict[str, str]]:
        """Return the matrices to store, and a mapping from each duplicate's name to that of its stored matrix."""
        raise NotImplementedError


class SkimPaths(_PathSkimStep):
    """Sum the road skims along each mode's path, at the links' stated times."""

    is_early = True

    def outputs(self) -> dict[str, str]:
        folder = f"inputs/{self.scenario}" if self.scenario else "estimation"
        file = f"path_skim_parts/{self.part}" if self.part else "path_skims"
        return {"skims": f"results/{folder}/{file}.parquet"}

    def columns(self, work: Work) -> tuple[dict[str, Matrix], dict[str, str]]:
        return _distinct(self.skims.load(work).at({}), {})


class SkimTraffic(_PathSkimStep):
    """Sum the road skims along each mode's path, at the congested times of `traffic`.

    `plain` maps a skim's bare name, such as `auto_time`, to the path skim that is stored under that name.
    """

    traffic: TrafficInputs
    baseline: BaselineInputs | None
    plain: Mapping[str, PathSkim]

    def outputs(self) -> dict[str, str]:
        return self.in_folder(skims=f"congested_skim_parts/{self.part}" if self.part else "congested_skims")

    def columns(self, work: Work) -> tuple[dict[str, Matrix], dict[str, str]]:
        if response := work.from_leader(WholeResponse):
            wanted = {skim.name for skim in self.skims.wanted}
            matrices = {label: skim for label, skim in response.road_skims.items() if label in wanted}
        else:
            skimmer = self.skims.load(work.unless_led(), self.baseline)
            matrices = skimmer.at(self.traffic.load(work, skimmer.roads) if skimmer.roads else {})
        plain = {label: matrices[skim.name] for label, skim in self.plain.items() if skim.name in matrices}
        return _distinct(matrices, plain)


def _distinct(matrices: Mapping[str, Matrix], always: Mapping[str, Matrix]) -> tuple[dict[str, Matrix], dict[str, str]]:
    """Drop duplicate matrices, so that each is stored once. Those in `always` are kept even if they are duplicates.

    Return the matrices to store, and a mapping from each dropped name to the name of its stored matrix.
    """
    stored = dict(always)
    names = {id(matrix): label for label, matrix in reversed(stored.items())}
    same_as = {}
    for label, matrix in matrices.items():
        if id(matrix) in names:
            same_as[label] = names[id(matrix)]
        else:
            names[id(matrix)] = label
            stored[label] = matrix
    return stored, same_as


def plan_path_skims(plan: StudyPlan, step: SkimPaths | SkimTraffic) -> Result:
    """Add a skim step and any parts of it to the plan, and return its table.

    The work is split by routing and not by origin, since a skim needs both directions of each pair.
    """
    by_path: dict[tuple[str | None, ...], list[PathSkim]] = {}
    for skim in step.skims.wanted:
        routing = step.skims.routings[skim.mode, skim.purpose]
        path = (routing.vehicle_class,) if routing.vehicle_class else (routing.barred, routing.cost)
        by_path.setdefault(path, []).append(skim)
    numbers = part_numbers(plan.study.config.jobs.split, len(by_path))
    parts = []
    for part in numbers:
        wanted = [skim for skims in list(by_path.values())[part - 1 :: len(numbers)] for skim in skims]
        parts.append(plan.add(replace(step, skims=replace(step.skims, wanted=wanted), part=part))["skims"])
    return plan.add(replace(step, parts=tuple(parts)))["skims"]
