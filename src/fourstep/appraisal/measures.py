"""What a scenario is worth: the change in consumer surplus, measured in several ways and in its parts."""

from fourstep.measures import Measure

BENEFIT = Measure("benefit", "dollars a day", "Benefit")
PARTS = [
    Measure("benefit_time", BENEFIT.unit, "Time"),
    Measure("benefit_money", BENEFIT.unit, "Money"),
    Measure("benefit_other", BENEFIT.unit, "Other"),
]
BY_MODE = [BENEFIT, *PARTS]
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
REVENUE, OUTSIDE = "revenue_", "outside_"  # the items of an account that are not travellers' own
