"""Reading the time of day for a scenario."""

from collections.abc import Mapping

from fourstep.choice.models.choices.logit import Gev
from fourstep.count_factors import CountFactors
from fourstep.demand.mode.settings import Mode
from fourstep.demand.time_of_day.settings import TimeOfDay
from fourstep.demand.time_of_day.timing import DepartureChoice, Timing
from fourstep.engine import Record, Result, Work
from fourstep.expressions import Expr
from fourstep.steps.estimates import EstimateInputs
from fourstep.steps.factors import FactorInputs


class DepartureInputs(Record):
    """The stored results and settings from which `DepartureChoice` is loaded."""

    fitted: EstimateInputs[Gev]
    marked: Gev
    is_priced: bool

    def load(self, work: Work) -> DepartureChoice:
        """Return the model."""
        return DepartureChoice(self.fitted.load(work), self.marked, self.is_priced)


class TimingInputs(Record):
    """The stored results and settings from which `Timing` is loaded. `trips` are the survey's."""

    settings: TimeOfDay
    modes: Mapping[str, Mode]
    models: Mapping[tuple[str, str], DepartureInputs]
    trips: Result | None
    factors: FactorInputs

    @property
    def trees(self) -> list[Expr]:
        """The expressions of the models of departure time."""
        return [tree for choice in self.models.values() for tree in choice.fitted.model.behavioural_trees]

    def load(self, work: Work, factors: CountFactors | None = None) -> Timing:
        """Return the time of day. Trial count `factors`, if given, replace the stored ones."""
        return Timing(
            settings=self.settings,
            modes=self.modes,
            models={key: choice.load(work) for key, choice in self.models.items()},
            surveyed_trips=work.table(self.trips) if self.trips else None,
            factors=self.factors.load(work, factors),
            context=work.context,
        )
