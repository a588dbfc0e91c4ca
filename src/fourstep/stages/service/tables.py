"""The steps that write a table of legs."""

from collections.abc import Mapping
from dataclasses import replace

from fourstep.engine import Cost, Result, Size, Step, Work
from fourstep.io.packing import Packing
from fourstep.stages.parts import part_numbers
from fourstep.stages.planning import StudyPlan
from fourstep.stages.service.level import Origin, Service
from fourstep.stages.service.roads import NO_TRAFFIC, Traffic
from fourstep.stages.skims.files import UNIT
from fourstep.study.paths import Leg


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

    def cost(self, size: Size) -> Cost:
        return self.service.cost(size)

    def run(self, work: Work) -> None:
        _write(work, self, NO_TRAFFIC, None, {})


class SkimTraffic(Step):
    """The same at some `traffic`. Each of the `plain` skims is stored under its own name too, as that of one leg."""

    service: Service
    traffic: Traffic
    origin: Origin | None
    plain: Mapping[str, Leg]
    part: int | None = None
    parts: tuple[Result, ...] = ()

    wildcard_fields = ("part",)

    def outputs(self) -> dict[str, str]:
        return self.in_folder(skims=f"congested_skim_parts/{self.part}" if self.part else "congested_skims")

    def cost(self, size: Size) -> Cost:
        return self.service.cost(size)

    def run(self, work: Work) -> None:
        plain = {label: leg for label, leg in self.plain.items() if leg in self.service.legs}
        _write(work, self, self.traffic, self.origin, plain)


def _write(
    work: Work, step: SkimPaths | SkimTraffic, traffic: Traffic, origin: Origin | None, plain: Mapping[str, Leg]
) -> None:
    from fourstep.stages.service.skimming.skimmer import Skimmer

    if step.parts:
        columns = {label: matrix for part in step.parts for label, matrix in work.matrices(part).items()}
        same_as = {label: key for part in step.parts for label, key in work.open(part).about()["same_as"].items()}
    else:
        skimmer = Skimmer(work, step.service, origin)
        columns, same_as = skimmer.table(skimmer.stored(traffic), plain)
    work.write_matrices("skims", step.service.pairs.zones.ids(work), columns, UNIT, Packing.SKIMS, same_as=same_as)


def plan_legs(plan: StudyPlan, step: SkimPaths | SkimTraffic) -> Result:
    """Add a step with its parts, and return the table. Parts go by path, since a leg needs both directions."""
    service, paths = step.service, dict[tuple[str | None, ...], list[Leg]]()
    for leg in service.legs:
        route = service.routes[leg.mode, leg.purpose]
        paths.setdefault((route.vehicle_class,) if route.vehicle_class else (route.barred, route.cost), []).append(leg)
    parts, numbers = [], part_numbers(plan.study.config.jobs.split, len(paths))
    for part in numbers:
        legs = [leg for some in list(paths.values())[part - 1 :: len(numbers)] for leg in some]
        parts.append(plan.add(replace(step, service=replace(service, legs=legs), part=part))["skims"])
    return plan.add(replace(step, parts=tuple(parts)))["skims"]
