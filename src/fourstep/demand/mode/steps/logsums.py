"""The step that writes the logsum skims of mode choice."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fourstep.arrays import BoolArray, Matrix
from fourstep.demand.destination.choice import logsum_name
from fourstep.demand.mode.logsums import logsum_bands
from fourstep.demand.mode.steps.choice import ModeChoiceInputs, mode_choice
from fourstep.demand.mode.steps.pairs import travel_pairs
from fourstep.demand.population.segments import Segments
from fourstep.engine import Cost, Result, Step, StudySize, Work, planned
from fourstep.sources.rounding import Rounding
from fourstep.steps.parts import joined_bands, part_numbers, part_of
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.supply.steps.pairs import PairInputs
from fourstep.survey.observations import Observations
from fourstep.survey.steps.observations import SurveyInputs, survey_inputs
from fourstep.zones.pairs import Region
from fourstep.zones.steps.zones import size_of


class ModeLogsums(Step):
    """Write one purpose's mode logsums, by zone pair and segment.

    Where the work is `split` among that many jobs, a step either computes one `part` of the origins, or joins the
    `parts`. With a `survey`, only the origins and segments of its trips have values.
    """

    purpose: str
    choice: ModeChoiceInputs
    pairs: PairInputs
    split: int = 0
    part: int | None = None
    parts: tuple[Result, ...] = ()
    survey: SurveyInputs | None = None

    wildcard_fields = ("purpose", "part")

    def outputs(self) -> dict[str, str]:
        file = f"logsum_parts/{self.purpose}/{self.part}" if self.part else f"logsums/{self.purpose}"
        return self.in_folder(logsums=file if self.scenario else f"estimation/{file}")

    def cost(self, size: StudySize) -> Cost:
        return Cost(2 * size.sweep, written=size.segments / (self.split if self.part else 1))

    def run(self, work: Work) -> None:
        region = part_of(self.pairs.load(work), self.part, self.split)
        segments = self.choice.segments.load(work)
        if self.parts:
            bands = joined_bands(work, self.parts, len(region))
        else:
            only = self._surveyed(self.survey.load(work), segments, region) if self.survey else None
            bands = logsum_bands(self.choice.load(work).modes, region, only)
        unit = "utility; -inf where no mode is available"
        with work.write_pairs("logsums", region.ids, segments.names, unit, Rounding.LOGSUMS) as write:
            for band, logsums in bands:
                write(band, logsums)

    def _surveyed(self, survey: Observations, segments: Segments, region: Region) -> BoolArray:
        """Return where the survey's trips start, as (zones, segments)."""
        segment, origin, _ = segments.trip_ends(survey.placed_trips([self.purpose], region, []), region.ids)
        is_surveyed = np.zeros((len(region), len(segments.names)), bool)
        is_surveyed[origin, segment] = True
        return is_surveyed


@planned
def plan_logsums(plan: StudyPlan, conditions: Conditions, purpose: str) -> Result:
    """Plan a purpose's logsum skims, and return their table.

    In a large region, those that only estimation uses cover just the origins and segments of the survey's trips.
    """
    zones = size_of(plan).zones
    choice = mode_choice(plan, conditions, purpose)
    pairs = travel_pairs(plan, conditions, choice.fitted.model.behavioural_trees)
    survey = survey_inputs(plan) if not conditions.label and Rounding.LOGSUMS.precision(zones) else None
    numbers = part_numbers(plan.study.config.jobs.split, zones)
    step = ModeLogsums(purpose, choice, pairs, len(numbers), survey=survey, scenario=conditions.label)
    parts = tuple(plan.add(replace(step, part=part))["logsums"] for part in numbers)
    return plan.add(replace(step, parts=parts))["logsums"]


def stored_logsums(work: Work, logsums: Mapping[str, Result], segments: Sequence[str]) -> dict[str, Matrix]:
    """Return each purpose's logsums for each segment, under the names by which destination choice reads them."""
    files = {purpose: work.matrices(result) for purpose, result in logsums.items()}
    return {
        logsum_name(purpose, number): file[segment]
        for purpose, file in files.items()
        for number, segment in enumerate(segments)
    }
