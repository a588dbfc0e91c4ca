"""How a stage puts its steps in a study's plan."""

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
    """A scenario, with what later stages have settled for it. A step is planned under some conditions.

    `feedback` has the results of the loop whose traffic holds. `loaded` has the skims at that traffic, and `congested`
    has them too if travellers choose by them, as `transit` has its own. `parent` is what it starts from: the base, or
    a reference that it extends. That and `base` are None for the base itself. `factors` multiply household attributes.
    `fit` has the factors that were fitted to counts.
    """

    scenario: Scenario
    aggregation: Method = "segments"
    calibration: Result | None = None
    fit: Result | None = None
    feedback: Mapping[str, Result] = field(default_factory=dict)
    congested: Result | None = None
    loaded: Result | None = None
    transit: Result | None = None
    base: "Conditions | None" = None
    parent: "Conditions | None" = None
    factors: Mapping[str, float] = field(default_factory=dict)

    @property
    def label(self) -> str:
        """A step's `scenario`: empty for the base as estimation alone sees it."""
        return "" if self.scenario.name == ESTIMATION else self.scenario.name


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
    """Have a function called for every plan. It adds the steps that the study wants, and they add those they need."""

    def register(planner: F) -> F:
        PLANNERS[phase].append(planner)
        return planner

    return register


@planned
def for_estimation(plan: StudyPlan) -> Conditions:
    """Return the base as estimation sees it: by segments, and before any calibration or feedback."""
    return Conditions(plan.study.estimation)
