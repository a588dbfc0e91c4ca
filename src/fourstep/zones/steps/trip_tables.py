"""The step that reads a table of observed trips or shares, or of fixed vehicles."""

from fourstep.engine import Step, Work, planned
from fourstep.sources.rounding import Rounding
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.scenarios import Scenario
from fourstep.zones.matrix_files import open_matrices
from fourstep.zones.settings import TripFile
from fourstep.zones.steps.skim_files import UNIT
from fourstep.zones.steps.zones import ZoneInputs, zone_ids
from fourstep.zones.trip_tables import checked_trips


class ReadTripTable(Step):
    """Read one table, in the order of the study's zones. A pair with no row has no trips."""

    table: str
    settings: TripFile
    zones: ZoneInputs

    wildcard_fields = ("table",)
    is_early = True

    def outputs(self) -> dict[str, str]:
        return {"table": f"results/inputs/{self.scenario}/tables/{self.table}.parquet"}

    def run(self, work: Work) -> None:
        ids = self.zones.load(work).ids
        with (
            open_matrices(self.settings, ids, work.units, work.notes) as matrices,
            work.write_pairs("table", ids, list(matrices), UNIT, Rounding.INPUT) as write,
        ):
            for band, trips in checked_trips(self.settings, matrices, ids):
                write(band, trips)


@planned
def plan_trip_table(plan: StudyPlan, scenario: Scenario, table: str) -> ReadTripTable:
    """Return the step that reads a table, from the scenario's file."""
    settings = scenario.config.trip_files[table]
    return plan.add(ReadTripTable(table=table, settings=settings, zones=zone_ids(plan), scenario=scenario.name))


@in_phase(Phase.INPUTS)
def _plan_trip_tables(plan: StudyPlan, conditions: Conditions) -> None:
    for table in plan.study.config.trip_files:
        plan_trip_table(plan, conditions.scenario, table)
