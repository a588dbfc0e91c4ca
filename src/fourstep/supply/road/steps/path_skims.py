"""The steps that write a table of legs."""

from collections.abc import Mapping
from dataclasses import replace

from fourstep.engine import Cost, Result, Step, StudySize, Work
from fourstep.sources.rounding import Rounding
from fourstep.steps.parts import part_numbers
from fourstep.steps.planning import StudyPlan
from fourstep.supply.road.steps.path_skim_inputs import Origin, Service
from fourstep.supply.road.steps.roads import NO_TRAFFIC, Traffic
from fourstep.supply.skim_names import PathSkim
from fourstep.zones.steps.skim_files import UNIT


class SkimPaths(Step):
    """Sum the road skims along each mode's path, at the links' stated times.

    Where the work is split, a step makes the legs of one `part` of the paths, or else joins the `parts`.
    """

    service: Service
    part: int | None = None
    parts: tuple[Result, ...] = ()

    wildcard_fields, is_early = ("part",), True

    def outputs(self) -> dict[str, str]:
        name = f"path_skim_parts/{self.part}" if self.part else "path_skims"
        return {"skims": f"results/{f'inputs/{self.scenario}' if self.scenario else 'estimation'}/{name}.parquet"}

    def cost(self, size: StudySize) -> Cost:
        return self.service.cost(size)

    def run(self, work: Work) -> None:
        _write(work, self, NO_TRAFFIC, None, {})


class SkimTraffic(Step):
    """The same at some `traffic`. Each of the `plain` skims is stored under its own name too, as that of one leg."""

    service: Service
    traffic: Traffic
    origin: Origin | None
    plain: Mapping[str, PathSkim]
    part: int | None = None
    parts: tuple[Result, ...] = ()

    wildcard_fields = ("part",)

    def outputs(self) -> dict[str, str]:
        return self.in_folder(skims=f"congested_skim_parts/{self.part}" if self.part else "congested_skims")

    def cost(self, size: StudySize) -> Cost:
        return self.service.cost(size)

    def run(self, work: Work) -> None:
        plain = {label: leg for label, leg in self.plain.items() if leg in self.service.legs}
        _write(work, self, self.traffic, self.origin, plain)


def _write(
    work: Work, step: SkimPaths | SkimTraffic, traffic: Traffic, origin: Origin | None, plain: Mapping[str, PathSkim]
) -> None:
    from fourstep.supply.road.skims.purposes import RoadSkimmer

    if step.parts:
        columns = {label: matrix for part in step.parts for label, matrix in work.matrices(part).items()}
        same_as = {label: key for part in step.parts for label, key in work.open(part).about()["same_as"].items()}
    else:
        skimmer = RoadSkimmer(work, step.service, origin)
        columns, same_as = skimmer.table(skimmer.stored(traffic), plain)
    work.write_matrices("skims", step.service.pairs.zones.ids(work), columns, UNIT, Rounding.SKIMS, same_as=same_as)


def plan_legs(plan: StudyPlan, step: SkimPaths | SkimTraffic) -> Result:
    """Add a step with its parts, and return the table. Parts go by path, since a leg needs both directions."""
    service, paths = step.service, dict[tuple[str | None, ...], list[PathSkim]]()
    for leg in service.legs:
        route = service.routes[leg.mode, leg.purpose]
        paths.setdefault((route.vehicle_class,) if route.vehicle_class else (route.barred, route.cost), []).append(leg)
    parts, numbers = [], part_numbers(plan.study.config.jobs.split, len(paths))
    for part in numbers:
        legs = [leg for some in list(paths.values())[part - 1 :: len(numbers)] for leg in some]
        parts.append(plan.add(replace(step, service=replace(service, legs=legs), part=part))["skims"])
    return plan.add(replace(step, parts=tuple(parts)))["skims"]
