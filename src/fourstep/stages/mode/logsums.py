"""The logsum skims of mode choice."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from fourstep.arrays import Matrix
from fourstep.demand.destination import logsum_name
from fourstep.engine import Cost, Result, Size, Step, Work, planned
from fourstep.stages.inputs.zones import size_of
from fourstep.stages.mode.choice import ModeChoice, mode_choice
from fourstep.stages.planning import Conditions, StudyPlan
from fourstep.stages.skims.pairs import ZonePairs, zone_pairs


class ModeLogsums(Step):
    """One purpose's mode logsums, by zone pair and segment.

    Where the work is `split`, a step makes one `part` of the origins, or else joins the `parts`.
    """

    purpose: str
    choice: ModeChoice
    pairs: ZonePairs
    split: int = 1
    part: int | None = None
    parts: tuple[Result, ...] = ()

    wildcard_fields = ("purpose", "part")

    def outputs(self) -> dict[str, str]:
        name = f"logsum_parts/{self.purpose}/{self.part}" if self.part else f"logsums/{self.purpose}"
        return self.in_folder(logsums=name if self.scenario else f"estimation/{name}")

    def cost(self, size: Size) -> Cost:
        return Cost(2 * size.sweep, written=size.segments / (self.split if self.part else 1))

    def run(self, work: Work) -> None:
        region, start = self.pairs.region(work), 0
        zones, unit = len(region), "utility; -inf where no mode is available"
        if self.part:
            region = replace(
                region, origins=range((self.part - 1) * zones // self.split, self.part * zones // self.split)
            )
        with work.write_pairs("logsums", region.ids, self.choice.segments.names(work), unit) as write:
            for logsums in (band for part in self.parts for band in work.bands(part, zones)):
                write(slice(start, start := start + len(logsums[0])), logsums)
            for band, logsums in () if self.parts else self.choice.modes(work).logsums(region):
                write(band, logsums)


@planned
def plan_logsums(plan: StudyPlan, conditions: Conditions, purpose: str) -> Result:
    """Return a purpose's logsum skims."""
    choice, split = mode_choice(plan, conditions, purpose), min(plan.study.config.jobs.split, size_of(plan).zones)
    pairs = zone_pairs(plan, conditions, choice.fitted.model.behavioural_trees)
    step = ModeLogsums(purpose, choice, pairs, split, scenario=conditions.label)
    parts = tuple(plan.add(replace(step, part=part + 1))["logsums"] for part in range(split) if split > 1)
    return plan.add(replace(step, parts=parts))["logsums"]


def stored_logsums(work: Work, logsums: Mapping[str, Result], segments: Sequence[str]) -> dict[str, Matrix]:
    """Return each purpose's logsums for each segment, under the names by which destination choice reads them."""
    files = {purpose: work.matrices(result) for purpose, result in logsums.items()}
    return {logsum_name(p, s): file[segment] for p, file in files.items() for s, segment in enumerate(segments)}
