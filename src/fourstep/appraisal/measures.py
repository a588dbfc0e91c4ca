"""The measures of a scenario's benefit: the change in consumer surplus, by several methods and in its parts."""

from typing import Any

from fourstep.measures import Measure

BENEFIT = Measure("benefit", "dollars a day", "Benefit")
PENALTY = Measure("benefit_penalty", BENEFIT.unit, "Route penalty")
PARTS = [
    Measure("benefit_time", BENEFIT.unit, "Time"),
    Measure("benefit_money", BENEFIT.unit, "Money"),
    PENALTY,
    Measure("benefit_other", BENEFIT.unit, "Other"),
]
BY_MODE = [BENEFIT, *PARTS]  # the measures that can be split by mode
BENEFITS = [
    BENEFIT,
    Measure("benefit_logsum", BENEFIT.unit, "Consumer surplus, by logsums"),
    Measure("benefit_rule_of_half", BENEFIT.unit, "Consumer surplus, by the rule of half"),
    Measure("benefit_equivalent_variation", BENEFIT.unit, "Equivalent variation"),
    Measure("credit", BENEFIT.unit, "Revenue returned"),
    *PARTS,
]
ERROR = Measure("benefit_error", BENEFIT.unit, "Error from convergence")
OPERATING = Measure("operating_cost", BENEFIT.unit, "Transit's operating cost")

# The prefixes of the items of an account that are not travellers' own
REVENUE = "revenue_"
OUTSIDE = "outside_"

OF_TIME = ["benefit_time", "benefit_penalty"]  # the parts that are minutes, at the value of time
MONEY = "benefit_money"
OTHER = "benefit_other"
MONEY_IN_OTHER = "money_in_other"  # no item of its own, but the part of other that does not grow with that value

# The items that a project has besides those of an account
CONSTRUCTION = "construction"  # all that the works do to travellers, revenue and others
TOTAL_BENEFIT = "benefits"
CAPITAL = "capital_costs"
UPKEEP = "upkeep"
RESIDUAL = "residual_value"
COST = "costs"
NET_VALUE = "net_present_value"
RATIO = "benefit_cost_ratio"  # over all costs
CAPITAL_RATIO = "benefit_capital_ratio"  # over capital costs alone
RESOLVED = "resolved"  # 1 if the sign of the NPV is known: its size is at least the error from convergence
BASE_YEAR = "base_year"


def as_gain(item: str, value: float) -> float:
    """Return what an item of an account adds to the net gain: a rise in a cost is a loss, and the error is nothing."""
    if item == ERROR.name:
        return 0.0
    return -value if item.startswith(OUTSIDE) or item == OPERATING.name else value


def is_unresolved(benefit: Any, error: Any) -> Any:
    """Say whether a benefit is smaller than its error from convergence, and so may be noise.

    It takes two numbers, or two columns of them.
    """
    return abs(benefit) < error
