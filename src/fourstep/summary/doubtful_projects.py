"""Projects whose figures rest on a loop that did not converge, or leave out the congestion of some periods."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from fourstep.appraisal.discounting import worth
from fourstep.appraisal.measures import ERROR, NET_VALUE, RESOLVED, TOTAL_BENEFIT
from fourstep.appraisal.settings import Appraisal
from fourstep.appraisal.yearly import AS_STATED, DailyAccounts
from fourstep.errors import listing
from fourstep.notes import Note, Severity
from fourstep.study.scenarios import BASE

_DELAY_POWER = 3  # of a period's trips an hour. It is below a link's usual 4, since traffic spreads to other routes
_MOST_MISSED = 1 / 3  # the share of a project's benefits that may be missing, if its verdict stands all the same


def unconverged(tables: Mapping[str, pd.DataFrame], notes: Iterable[Note], against: Mapping[str, str]) -> set[str]:
    """Return the scenarios whose traffic or crowding did not converge, or whose reference's or base's did not."""
    # The subject of a failure is a scenario, or a scenario and a period.
    failed = {note.subject.partition(",")[0] for note in notes if note.severity is Severity.FAILURE}
    if "feedback" in tables:
        last_rounds = tables["feedback"].drop_duplicates("scenario", keep="last")
        failed.update(last_rounds.loc[~last_rounds["converged"].astype(bool), "scenario"])
    if "road_totals" in tables:
        roads = tables["road_totals"]
        failed.update(roads.loc[~roads["converged"].astype(bool), "scenario"])
    return {label for label, reference in against.items() if failed & {label, reference, BASE}}


@dataclass(frozen=True)
class UnassignedPeriods:
    """A rough measure of the congestion that a study leaves out.

    `assigned` has the hours of capacity of each period that is assigned, and `others` the length of each that is not.
    """

    assigned: Mapping[str, float]
    others: Mapping[str, float]

    def missed(self, tables: Mapping[str, pd.DataFrame], scenario: str, reference: str) -> float:
        """Return about how many dollars a day the other periods' delay would add to a benefit, or take from it."""

        def rows(kind: str, label: str) -> pd.DataFrame:
            table = tables[kind]
            return table[table["scenario"] == label]

        if "feedback" not in tables or rows("feedback", scenario).empty:
            return 0.0
        before = rows("road_totals", reference)
        after = rows("road_totals", scenario)
        hours = abs(after["delay_hours"].sum() - before["delay_hours"].sum())
        if not hours:
            return 0.0
        cost_an_hour = rows("feedback", scenario)["cost"].iloc[-1] / after["vehicle_hours"].sum()
        trips = rows("vehicle_totals", scenario).groupby("period")["vehicle_trips"].sum()

        def delay(periods: Mapping[str, float]) -> float:
            in_periods = trips.reindex(list(periods), fill_value=0)
            return float((in_periods * (in_periods / pd.Series(periods)) ** _DELAY_POWER).sum())

        return float(hours * cost_an_hour * delay(self.others) / delay(self.assigned))

    def doubtful(
        self,
        settings: Appraisal,
        accounts: DailyAccounts,
        tables: Mapping[str, pd.DataFrame],
        against: Mapping[str, str],
    ) -> list[str]:
        """Return the projects whose verdict, or much of whose benefits, could lie in the other periods."""
        if not settings.projects:
            return []
        missed = {scenario: self.missed(tables, scenario, against[scenario]) for scenario in accounts.days}
        accounts = accounts.with_errors(missed, max(self.others, key=settings.days_of))
        doubtful = []
        for label, project in settings.projects.items():
            if accounts.has_all_of(project):
                values = worth(settings, project, accounts, AS_STATED)
                if values[ERROR.name] > min(abs(values[NET_VALUE]), _MOST_MISSED * abs(values[TOTAL_BENEFIT])):
                    doubtful.append(label)
        return doubtful

    def notes(self, projects: Iterable[str]) -> Iterator[Note]:
        """Yield the note on each of the `doubtful` projects."""
        for label in projects:
            text = (
                f"it is UNRESOLVED: {listing(self.others)} may have enough congestion to change its worth. "
                "Add them to roads.periods."
            )
            yield Note(f"Project {label}", text)


def as_unresolved(present_values: pd.DataFrame, projects: list[str]) -> pd.DataFrame:
    """Return the table of `project, item, value` with some projects' verdicts withheld."""
    is_withheld = present_values["project"].isin(projects) & (present_values["item"] == RESOLVED)
    return present_values.assign(value=present_values["value"].mask(is_withheld, 0.0))
