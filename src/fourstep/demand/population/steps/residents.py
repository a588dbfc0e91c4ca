"""Reading each zone's households."""

import numpy as np

from fourstep.demand.population.residents import Residents, WeightedResidents
from fourstep.demand.population.steps.segments import SegmentInputs
from fourstep.engine import Record, Result, Work, remembered
from fourstep.expressions import Expr
from fourstep.survey.steps.observations import SurveyInputs
from fourstep.zones.steps.zones import ZoneInputs


class ResidentInputs(Record):
    """The stored results from which `Residents` is loaded."""

    segments: SegmentInputs
    zones: ZoneInputs
    trees: list[Expr]

    def load(self, work: Work) -> Residents:
        """Return the residents."""
        return Residents(self.segments.load(work), self.zones.load(work), self.trees)


class HouseholdInputs(Record):
    """The stored results from which `WeightedResidents` is loaded. `weights` has a row per zone and cell in use."""

    residents: ResidentInputs
    weights: Result
    survey: SurveyInputs | None

    @remembered(2)
    def load(self, work: Work) -> WeightedResidents:
        """Return the households."""
        residents = self.residents.load(work)
        ids = residents.zones.ids
        rows = work.frame(self.weights)
        weights = np.zeros((len(ids), residents.segments.households.cell.max() + 1))
        weights[np.searchsorted(ids, rows["zone"]), rows["cell"]] = rows["households"]
        return WeightedResidents(residents, weights, self.survey.load(work) if self.survey else None)
