"""Zones and their shapes."""

import numpy as np
import shapely

from fourstep.errors import InputError, listing
from fourstep.io.geometry import read_polygons
from fourstep.steps.jobs.job import Job
from fourstep.study.zones import read_zones as load_zones
from fourstep.table import match


def read_zones(job: Job) -> None:
    job.write_table("zones", load_zones(job.scenario.config.zones, job.notes))


def read_geometry(job: Job) -> None:
    layer, ids = job.study.config.zones.geometry, job.zones.ids
    assert layer is not None
    shapes = read_polygons(layer.file, layer.sheet, layer.id, layer.crs)
    found = match(ids, shapes.index)
    absent = (found < 0) | ~np.asarray(shapely.area(shapes.to_numpy())[found] > 0)
    if absent.any():
        raise InputError(f"{layer.file}: {absent.sum():,} zone(s) have no polygon: {listing(ids[absent])}")
    job.write("geometry", shapes.iloc[found].set_axis(ids).rename_axis("zone").rename("geometry").reset_index())
