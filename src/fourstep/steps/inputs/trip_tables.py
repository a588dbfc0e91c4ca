"""Tables that are taken as they are: observed trips or shares, and fixed vehicles."""

import numpy as np

from fourstep.demand.pairs import Block
from fourstep.steps.inputs.matrix_files import open_matrices
from fourstep.steps.jobs.job import Job


def read_trip_table(job: Job) -> None:
    settings, region = job.scenario.config.trip_files[job.wildcards["table"]], job.region([])
    with (
        open_matrices(settings, region.ids, job.notes) as matrices,
        job.write_pairs("table", list(matrices), "as in the source") as write,
    ):
        for band in region.bands():
            cells = [np.asarray(matrix[band], np.float32) for matrix in matrices.values()]
            for column, values in zip(settings.columns.values(), cells, strict=True):
                bad = (values < 0) | np.isinf(values)
                Block(region.ids, band, {}).refuse(bad, f'{settings.file}: "{column}" is negative or infinite')
            write(band, [np.nan_to_num(values) for values in cells])
