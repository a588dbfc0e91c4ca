"""What a scenario is worth to households: the change in consumer surplus, measured in several ways."""

from fourstep.measures import Measure

BENEFIT = Measure("benefit", "dollars a day", "Benefit")
BENEFITS = [
    BENEFIT,
    Measure("benefit_logsum", BENEFIT.unit, "Consumer surplus, by logsums"),
    Measure("benefit_rule_of_half", BENEFIT.unit, "Consumer surplus, by the rule of half"),
    Measure("benefit_equivalent_variation", BENEFIT.unit, "Equivalent variation"),
    Measure("credit", BENEFIT.unit, "Revenue returned"),
]
