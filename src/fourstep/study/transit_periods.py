"""The periods of a study's transit service."""

from fourstep.demand.time_of_day.settings import DAY
from fourstep.sources.transit.timetable import Periods
from fourstep.study.scenarios import Scenario


def periods_of(scenario: Scenario) -> Periods:
    """Return the hours in which each period's service is counted. With no time of day, there is one period."""
    time_of_day = scenario.base.time_of_day
    transit = scenario.base.transit
    assert transit is not None
    periods = time_of_day.periods if time_of_day else {DAY: (0, 24)}
    return {label: transit.hours.get(label, hours) for label, hours in periods.items()}
