"""Every purpose's mode and destination choice, as a scenario applies them."""

from collections.abc import Mapping
from collections.abc import Set as AbstractSet
from math import fsum

from fourstep.arrays import FloatArray
from fourstep.choice.models.destination import Destination
from fourstep.demand.destination.choice import DestinationModel
from fourstep.demand.destination.mode_first import Joined, ModeFirst
from fourstep.demand.destination.steps.estimate import plan_destination_estimate, require_sizes
from fourstep.demand.generation.free_travel import freed
from fourstep.demand.mode.logit import Modes
from fourstep.demand.mode.steps.choice import ModeChoice, mode_choice
from fourstep.demand.mode.steps.logsums import stored_logsums
from fourstep.demand.mode.steps.pairs import travel_pairs
from fourstep.demand.population.segmented import with_values
from fourstep.demand.population.settings import EVERYONE
from fourstep.demand.population.steps.segments import Segments, segments_under
from fourstep.engine import Record, Result, Work, planned
from fourstep.errors import Problems
from fourstep.expressions import Expr
from fourstep.steps.estimates import Constants, Fitted, fitted
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.supply.steps.pairs import ZonePairs
from fourstep.survey.steps.observations import observations
from fourstep.zones.pairs import Region


class Travel(Record):
    """`home_based` has those purposes' stated shares, for a study with no survey `trips`.

    `distance` is what a calibrated constant of trip length multiplies.
    """

    modes: Mapping[str, ModeChoice]
    destinations: Mapping[str, Fitted[Destination]]
    mode_first: list[str]
    home_based: Mapping[str, float]
    trips: Result | None
    segments: Segments
    constants: Constants
    distance: Expr | None
    pairs: ZonePairs

    def region(self, work: Work, logsums: Mapping[str, Result]) -> Region:
        """Return the zone pairs, with some stored mode logsums."""
        return self.pairs.region(work, stored_logsums(work, logsums, self.segments.names(work)))

    def require_destinations(self, work: Work) -> None:
        """Refuse the purposes whose sizes are unsound."""
        problems = Problems()
        for purpose, each in self.destinations.items():
            with problems.catch():
                require_sizes(work, each.model, purpose, self.pairs.zones)
        problems.raise_any()

    def home_mix(self, work: Work) -> dict[str, float]:
        """Return the survey's trips for each home-based purpose. It is fixed, as productions depend on the result."""
        if self.trips is None:
            return dict(self.home_based)
        trips = work.table(self.trips)
        return {p: fsum(trips.numbers("weight")[trips.columns["purpose"] == p].tolist()) for p in self.home_based}

    def length_constant(self, work: Work, purpose: str) -> float:
        """Return the calibrated utility of a mile."""
        return self.constants.values(work).get((purpose, "mean_length", "", EVERYONE), 0.0)

    def destination_utility(self, work: Work, purpose: str) -> Expr:
        """Return a destination's whole utility, with any calibrated term of distance."""
        utility, slope = self.destinations[purpose].model.attraction()[0], self.length_constant(work, purpose)
        return utility + self.distance * slope if self.distance is not None and slope else utility

    def upper_model(
        self, work: Work, purpose: str, modes: Modes | None = None, free_of: AbstractSet[str] | None = None
    ) -> DestinationModel | ModeFirst:
        """Return the model that sends a purpose's trips to destinations. Without `modes` it reads stored logsums."""
        model, values = self.destinations[purpose].model, self.destinations[purpose].values(work)
        utility, available = model.attraction()
        if free_of is None:
            utility = self.destination_utility(work, purpose)
        else:
            utility, available = freed(free_of)(utility, False), freed(free_of)(available, True)
        require_sizes(work, model, purpose, self.pairs.zones)
        changes = with_values(self.segments.seed(work), model, purpose, values)
        attractions = [(change(utility, False), change(available, True)) for change in changes]
        if purpose not in self.mode_first:
            return DestinationModel(purpose, attractions, model.source, modes)
        pairs = zip(self.modes[purpose].classes(work, free_of), attractions, strict=True)
        return ModeFirst([Joined(classes[0], *pair) for classes, pair in pairs], model.source)

    def utility_per_dollar(self, work: Work, purpose: str) -> FloatArray:
        """Return each segment's marginal utility of money, at the level of destinations."""
        choice, upper = self.modes[purpose], self.destinations[purpose]
        theta = choice.positive(work, upper, upper.model.logsum_coefficient(), 1, "the coefficient of `logsum`")
        return theta * choice.burden(work, "cost")


@planned
def travel_under(plan: StudyPlan, conditions: Conditions) -> Travel:
    """Return mode and destination choice under some conditions."""
    study, config, scenario, survey = plan.study, plan.study.config, conditions.scenario, observations(plan)
    distance = scenario.distance if conditions.calibration else None
    return Travel(
        {purpose: mode_choice(plan, conditions, purpose) for purpose in config.purposes},
        {
            label: fitted(
                scenario, study.destination(label, scenario), plan_destination_estimate(plan, purpose.destination)
            )
            for label, purpose in config.purposes.items()
        },
        [purpose for purpose in config.purposes if config.is_mode_first(purpose)],
        {label: purpose.share or 1 for label, purpose in config.purposes.items() if purpose.home_based},
        survey.trips if survey else None,
        segments_under(plan, conditions),
        Constants(conditions.calibration),
        distance,
        travel_pairs(plan, conditions, [*study.travel_trees(scenario), *([] if distance is None else [distance])]),
    )
