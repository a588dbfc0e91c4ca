"""The logsum skims of mode choice."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fourstep.arrays import BoolArray, Matrix
from fourstep.demand.destination.choice import logsum_name
from fourstep.demand.mode.logsums import logsum_bands
from fourstep.demand.mode.steps.choice import ModeChoice, mode_choice
from fourstep.demand.mode.steps.pairs import travel_pairs
from fourstep.engine import Cost, Result, Step, StudySize, Work, planned
from fourstep.sources.rounding import Rounding
from fourstep.steps.parts import joined_bands, part_numbers, part_of
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.supply.steps.pairs import ZonePairs
from fourstep.survey.steps.observations import Observations, observations
from fourstep.zones.pairs import Region
from fourstep.zones.steps.zones import size_of


class ModeLogsums(Step):
    """One purpose's mode logsums, by zone pair and segment.

    Where the work is `split`, a step makes one `part` of the origins, or else joins the `parts`. With a `survey`,
    only the origins and segments of its trips have values.
    """

    purpose: str
    choice: ModeChoice
    pairs: ZonePairs
    split: int = 0
    part: int | None = None
    parts: tuple[Result, ...] = ()
    survey: Observations | None = None

    wildcard_fields = ("purpose", "part")

    def outputs(self) -> dict[str, str]:
        name = f"logsum_parts/{self.purpose}/{self.part}" if self.part else f"logsums/{self.purpose}"
        return self.in_folder(logsums=name if self.scenario else f"estimation/{name}")

    def cost(self, size: StudySize) -> Cost:
        return Cost(2 * size.sweep, written=size.segments / (self.split if self.part else 1))

    def run(self, work: Work) -> None:
        region, segments = part_of(self.pairs.region(work), self.part, self.split), self.choice.segments.names(work)
        joined, unit = joined_bands(work, self.parts, len(region)), "utility; -inf where no mode is available"
        only = self._surveyed(work, self.survey, region) if self.survey else None
        with work.write_pairs("logsums", region.ids, segments, unit, Rounding.LOGSUMS) as write:
            for band, logsums in joined if self.parts else logsum_bands(self.choice.modes(work), region, only):
                write(band, logsums)

    def _surveyed(self, work: Work, survey: Observations, region: Region) -> BoolArray:
        trips, segments = survey.placed_trips(work, [self.purpose], region, []), self.choice.segments
        segment, origin, _ = segments.trip_ends(work, trips, region.ids)
        marked = np.zeros((len(region), len(segments.names(work))), bool)
        marked[origin, segment] = True
        return marked


@planned
def plan_logsums(plan: StudyPlan, conditions: Conditions, purpose: str) -> Result:
    """Return a purpose's logsum skims. In a large region, those for estimation alone have only what that reads."""
    choice, numbers = (
        mode_choice(plan, conditions, purpose),
        part_numbers(plan.study.config.jobs.split, size_of(plan).zones),
    )
    pairs = travel_pairs(plan, conditions, choice.fitted.model.behavioural_trees)
    survey = observations(plan) if not conditions.label and Rounding.LOGSUMS.precision(size_of(plan).zones) else None
    step = ModeLogsums(purpose, choice, pairs, len(numbers), survey=survey, scenario=conditions.label)
    parts = tuple(plan.add(replace(step, part=part))["logsums"] for part in numbers)
    return plan.add(replace(step, parts=parts))["logsums"]


def stored_logsums(work: Work, logsums: Mapping[str, Result], segments: Sequence[str]) -> dict[str, Matrix]:
    """Return each purpose's logsums for each segment, under the names by which destination choice reads them."""
    files = {purpose: work.matrices(result) for purpose, result in logsums.items()}
    return {logsum_name(p, s): file[segment] for p, file in files.items() for s, segment in enumerate(segments)}
