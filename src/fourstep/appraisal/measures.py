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


def is_unresolved(benefit: Any, error: Any) -> Any:
    """Say whether a benefit is smaller than its error from convergence, and so may be noise.

    It takes two numbers, or two columns of them.
    """
    return abs(benefit) < error
