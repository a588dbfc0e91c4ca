"""Every purpose's mode and destination choice together, and the accessibility that they give."""

from collections.abc import Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, field, replace
from typing import Self

from fourstep.arrays import FloatArray, Matrix
from fourstep.choice.models.destination import Destination
from fourstep.demand.destination.choice import DestinationModel
from fourstep.demand.destination.logsums import Accessibility, accessibility
from fourstep.demand.destination.mode_first import JointChoice, ModeFirst
from fourstep.demand.destination.sizes import require_sizes
from fourstep.demand.fitted_model import ConstantKey, Constants, FittedModel
from fourstep.demand.generation.free_travel import without_travel
from fourstep.demand.mode.choice import ModeChoice
from fourstep.demand.mode.logit import Modes
from fourstep.demand.population.segmented import fills_by_segment
from fourstep.demand.population.segments import Segments
from fourstep.expressions import Expr
from fourstep.zones.pairs import Region
from fourstep.zones.variables import ZoneVariables


@dataclass(frozen=True)
class Travel:
    """The fitted models of each purpose, and the zone pairs that they are applied to."""

    modes: Mapping[str, ModeChoice]
    destinations: Mapping[str, FittedModel[Destination]]
    home_based: Mapping[str, float]  # the home-based purposes, with their relative numbers of trips
    segments: Segments
    zones: ZoneVariables
    region: Region
    mode_first: Sequence[str] = ()  # the purposes whose mode is chosen above their destination
    constants: Constants = field(default_factory=dict)
    distance: Expr | None = None  # what a calibrated constant of trip length multiplies

    def with_constants(self, constants: Constants) -> Self:
        """Return the models with other calibrated constants."""
        modes = {purpose: replace(choice, constants=constants) for purpose, choice in self.modes.items()}
        return replace(self, modes=modes, constants=constants)

    def with_skims(self, skims: Mapping[str, Matrix]) -> Self:
        """Return the models with some skims added or replaced."""
        return replace(self, region=self.region.with_skims(skims))

    def length_constant(self, purpose: str) -> float:
        """Return the calibrated utility of a mile."""
        return self.constants.get(ConstantKey(purpose, "mean_length"), 0.0)

    def destination_utility(self, purpose: str) -> Expr:
        """Return a destination's whole utility, with any calibrated term of distance."""
        utility, _ = self.destinations[purpose].model.attraction()
        slope = self.length_constant(purpose)
        return utility + self.distance * slope if self.distance is not None and slope else utility

    def destination_model(
        self, purpose: str, modes: Modes | None, free_of: AbstractSet[str] | None = None
    ) -> DestinationModel | ModeFirst:
        """Return the model that distributes a purpose's trips: destination choice, or `ModeFirst`.

        Without `modes`, it reads the mode logsums as skims. `free_of` names skims whose terms are dropped, as if travel
        took no time, money or distance.
        """
        fitted = self.destinations[purpose]
        utility, available = fitted.model.attraction()
        if free_of is None:
            utility = self.destination_utility(purpose)
        else:
            utility = without_travel(free_of)(utility, False)
            available = without_travel(free_of)(available, True)
        require_sizes(fitted.model, purpose, self.zones)
        fills = fills_by_segment(self.segments.seed, fitted.model, purpose, fitted.values)
        attractions = [(fill(utility, False), fill(available, True)) for fill in fills]
        if purpose not in self.mode_first:
            return DestinationModel(purpose, attractions, fitted.model.source, modes)
        by_segment = zip(self.modes[purpose].classes(free_of), attractions, strict=True)
        families = self.modes[purpose].fitted.model.substitutes().values()
        joined = [JointChoice(classes[0], *attraction).with_best_of(families) for classes, attraction in by_segment]
        return ModeFirst(joined, fitted.model.source)

    def accessibility(self, logsums: Mapping[str, Matrix] | None = None) -> dict[str, Accessibility]:
        """Return each purpose's destination logsums, from mode `logsums` if those are known already."""
        models = {
            purpose: self.destination_model(purpose, None if logsums else choice.modes)
            for purpose, choice in self.modes.items()
        }
        return accessibility(self.region.with_skims(logsums or {}), models, self.home_based)

    def free_accessibility(self, skims: AbstractSet[str]) -> dict[str, Accessibility]:
        """Return each purpose's accessibility as it would be if the named skims were 0 everywhere."""
        models = {
            purpose: self.destination_model(purpose, choice.over_pairs(choice.classes(skims)), skims)
            for purpose, choice in self.modes.items()
        }
        return accessibility(self.region, models, self.home_based)

    def utility_per_dollar(self, purpose: str) -> FloatArray:
        """Return each segment's marginal utility of money, in the destination model's units of utility."""
        choice = self.modes[purpose]
        upper = self.destinations[purpose]
        theta = choice.positive(upper, upper.model.logsum_coefficient(), 1, "the coefficient of `logsum`")
        return theta * choice.disutility("cost")
