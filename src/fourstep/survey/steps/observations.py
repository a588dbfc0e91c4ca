"""The survey's households and trips, as later steps estimate and compare with them."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from fourstep.arrays import IntArray
from fourstep.engine import Record, Result, Work, planned
from fourstep.expressions import Expr, names_in
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.survey.columns import leave_out
from fourstep.survey.steps.read import ReadSurvey
from fourstep.table import Table
from fourstep.zones.pairs import Region
from fourstep.zones.steps.zones import zone_ids


class Observations(Record):
    """The tables that `ReadSurvey` has prepared."""

    households: Result
    persons: Result
    trips: Result

    def housed(self, work: Work, what: str) -> Table:
        """Return the households whose zone is known. A note says that the others are left out of `what`."""
        households = work.table(self.households)
        unhoused = households.columns["home_zone"] == ""
        return leave_out(households, unhoused, f"of {what} the households with no known zone", work.notes)

    def placed_trips(
        self, work: Work, purposes: Sequence[str], region: Region, exprs: Iterable[Expr], as_driven: bool = False
    ) -> Table:
        """Return the trips between known zones, with their households' attributes and what `exprs` need of the pair.

        The pair runs from production to attraction, or `as_driven`.
        """
        trips = work.table(self.trips)
        placed = (trips.columns["origin"] != "") & (trips.columns["destination"] != "")
        trips = trips.take(placed & np.isin(trips.columns["purpose"], purposes))
        trips = with_households(trips, work.table(self.households))
        ends = trips.positions("origin", region.ids), trips.positions("destination", region.ids)
        if as_driven:
            back = trips.holds("to_home and not from_home")
            ends = np.where(back, ends[1], ends[0]), np.where(back, ends[0], ends[1])
        return trips.with_columns(region.at(*ends, region.known(names_in(exprs))))

    def measured_trips(self, work: Work, purposes: Sequence[str], region: Region, distance: Expr) -> pd.DataFrame:
        """Return all trips, with `miles` and `intrazonal` where both ends are known."""
        placed = self.placed_trips(work, purposes, region, [distance])
        is_intrazonal = placed.columns["origin"] == placed.columns["destination"]
        known = pd.DataFrame({"miles": placed.evaluate(distance), "intrazonal": is_intrazonal}, index=placed.rows)
        trips = work.frame(self.trips).drop(columns="miles", errors="ignore").join(known.astype(float), on="source_row")
        return trips.assign(mode=trips["mode"].where(trips["mode"] != ""))


@planned
def observations(plan: StudyPlan) -> Observations | None:
    """Return the survey's tables, if the study has one."""
    if (config := plan.study.config).survey is None:
        return None
    modes = {label: str(mode.when) for label, mode in config.modes.items()}
    purposes = {label: (str(purpose.when), purpose.home_based) for label, purpose in config.purposes.items()}
    timing, driven = config.time_of_day, [label for label, mode in config.modes.items() if mode.occupancy]
    is_timed = timing is not None and bool(config.purposes.keys() - timing.factors.keys())
    hours = [x for x in (timing.departure, timing.models and timing.preferred) if x] if timing and is_timed else []
    dimensions = config.household_dimensions
    step = plan.add(ReadSurvey(config.survey, modes, purposes, dimensions, zone_ids(plan), hours, driven))
    return Observations(step["households"], step["persons"], step["trips"])


@in_phase(Phase.INPUTS)
def _plan_survey(plan: StudyPlan, conditions: Conditions) -> None:
    observations(plan)


def segment_of(table: Table, segments: Sequence[str]) -> IntArray:
    """Return the position of each row's segment."""
    return pd.Index(segments).get_indexer(pd.Index(table.columns["segment"]))


def with_households(members: Table, households: Table) -> Table:
    """Return persons or trips with the columns of their households."""
    home = members.positions("household", households.columns["household"])
    return members.with_columns({k: cells[home] for k, cells in households.columns.items() if k not in members.columns})
