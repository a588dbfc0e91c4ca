"""Tables that are taken as they are: observed trips or shares, and fixed vehicles."""

import numpy as np

from fourstep.arrays import bands_over
from fourstep.engine import Step, Work, planned
from fourstep.sources.rounding import Rounding
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.scenarios import Scenario
from fourstep.zones.matrix_files import open_matrices
from fourstep.zones.pairs import Block
from fourstep.zones.settings import TripFile
from fourstep.zones.steps.zones import ZoneInputs, zone_ids


class ReadTripTable(Step):
    """Read one table, in the order of the study's zones. A pair with no row has no trips."""

    table: str
    settings: TripFile
    zones: ZoneInputs

    wildcard_fields, is_early = ("table",), True

    def outputs(self) -> dict[str, str]:
        return {"table": f"results/inputs/{self.scenario}/tables/{self.table}.parquet"}

    def run(self, work: Work) -> None:
        settings, ids = self.settings, self.zones.load(work).ids
        with (
            open_matrices(settings, ids, work.units, work.notes) as matrices,
            work.write_pairs("table", ids, list(matrices), "as in the source", Rounding.INPUT) as write,
        ):
            for band in bands_over(range(len(ids)), len(ids)):
                cells = [np.asarray(matrix[band], np.float32) for matrix in matrices.values()]
                for column, values in zip(settings.columns.values(), cells, strict=True):
                    bad = (values < 0) | np.isinf(values)
                    Block(ids, band, {}).refuse(bad, f'{settings.file}: "{column}" is negative or infinite')
                write(band, [np.nan_to_num(values) for values in cells])


@planned
def plan_trip_table(plan: StudyPlan, scenario: Scenario, table: str) -> ReadTripTable:
    """Return the step that reads a table, from the scenario's file."""
    return plan.add(ReadTripTable(table, scenario.config.trip_files[table], zone_ids(plan), scenario=scenario.name))


@in_phase(Phase.INPUTS)
def _plan_trip_tables(plan: StudyPlan, conditions: Conditions) -> None:
    for table in plan.study.config.trip_files:
        plan_trip_table(plan, conditions.scenario, table)
