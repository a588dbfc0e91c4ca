"""How a subject puts its steps in a study's plan."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TypeVar

from fourstep.demand.population.settings import Method
from fourstep.engine import Plan, Result, planned
from fourstep.study.scenarios import ESTIMATION, Scenario
from fourstep.study.study import Study

StudyPlan = Plan[Study]


@dataclass(frozen=True, eq=False)
class Conditions:
    """A scenario, with the calibration and feedback results that apply to it. Every planner takes one.

    Calibration and feedback come late in the chain, but change what its early steps read. This record carries their
    results to those steps' planners.
    """

    scenario: Scenario
    aggregation: Method = "segments"
    calibration: Result | None = None  # the calibrated constants
    fit: Result | None = None  # the factors that were fitted to counts
    feedback: Mapping[str, Result] = field(default_factory=dict)  # the results of its own or its parent's loop
    loaded: Result | None = None  # the road skims at that traffic
    congested: Result | None = None  # the same, if travellers choose by them and not by stored skims
    transit: Result | None = None  # transit's skims at that traffic
    crowds: Result | None = None  # the riders on board, where transit has crowding
    usual_crowding: Result | None = None  # what the parent's riders add to transit's skims, if its own leave that out
    base: "Conditions | None" = None  # None for the base itself
    parent: "Conditions | None" = None  # what the scenario starts from: the base, or a reference that it extends
    factors: Mapping[str, float] = field(default_factory=dict)  # multipliers of household attributes
    is_calibrating: bool = False  # the step works out the constants itself, and so reads none
    is_skimming: bool = False  # the step works out the congested skims itself, and so reads none
    is_skimming_transit: bool = False  # likewise, but only transit's
    # The fingerprint of the scenario's own loop, which the steps that write its last skims and response follow.
    leader: str = ""

    @property
    def label(self) -> str:
        """The value for a step's `scenario` field: the scenario's name, or empty for a step of estimation."""
        return "" if self.scenario.name == ESTIMATION else self.scenario.name

    @property
    def has_own_loop(self) -> bool:
        """Whether `feedback` is that of a loop with this scenario's own demand, and not its parent's."""
        return bool(self.feedback) and (self.parent is None or self.feedback != self.parent.feedback)

    @property
    def loop_owner(self) -> "Conditions":
        """The conditions whose demand the fed-back traffic came from: these, or those of a parent."""
        return self if self.has_own_loop or self.parent is None else self.parent.loop_owner

    @property
    def feeds_back_households(self) -> bool:
        """Whether it has its own loop, in which households choose by that loop's skims and not by stored ones."""
        return self.has_own_loop and self.congested is not None

    @property
    def households_leader(self) -> str:
        """The `leader`, if the households' forecast is that of its last response."""
        return self.leader if self.feeds_back_households else ""

    @property
    def has_constants(self) -> bool:
        """Whether calibrated constants are added to the models."""
        return self.is_calibrating or self.calibration is not None


class Phase(Enum):
    """When a planner is called, and under which conditions."""

    INPUTS = auto()  # first, with the plain base; even in a study whose settings have mistakes
    MODELS = auto()  # with the base as estimation sees it
    SCENARIO = auto()  # for each scenario, calibrated and congested
    REVIEW = auto()  # with the base, calibrated and congested
    SUMMARY = auto()  # likewise, but last, to sum up all other steps


Planner = Callable[[StudyPlan, Conditions], object]
F = TypeVar("F", bound=Planner)
PLANNERS: dict[Phase, list[Planner]] = {phase: [] for phase in Phase}


def in_phase(phase: Phase) -> Callable[[F], F]:
    """Return a decorator that registers a planner, to be called in this phase of every plan.

    A planner adds the steps that the study asks for, and the planners that it calls add the steps that those need.
    """

    def register(planner: F) -> F:
        PLANNERS[phase].append(planner)
        return planner

    return register


@planned
def for_estimation(plan: StudyPlan) -> Conditions:
    """Return the base as estimation sees it: by segments, and before any calibration or feedback."""
    return Conditions(plan.study.estimation)
