"""Where each zone's trips go: to its largest destinations, and to every district."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, bands_over
from fourstep.cache import cache, cached
from fourstep.machine import on_threads
from fourstep.provenance import report_code_hash
from fourstep.report.explorer.inputs import ExplorerInputs
from fourstep.report.explorer.packing import PackedColumn, packed_numbers, packed_run, step_for
from fourstep.sources.hashes import digest
from fourstep.sources.results import read_about, stored_matrices

_DESTINATIONS_KEPT = 30
_MOST_DISTRICTS = 50


def district_membership(inputs: ExplorerInputs) -> tuple[list[str], FloatArray]:
    """Return the districts' names, and (zones, districts) with 1 for each zone's own. Too many count as none."""
    districts = inputs.land_use.districts
    if districts is None or not 1 < districts.nunique() <= _MOST_DISTRICTS:
        return [], np.zeros((len(inputs.land_use.ids), 0), np.float32)
    codes, names = pd.factorize(districts)
    return [str(name) for name in names], np.eye(len(names), dtype=np.float32)[codes]


def largest_destinations(inputs: ExplorerInputs, scenario: str) -> Mapping[str, PackedColumn] | None:
    """Return the `zone` and `trips` of each origin's largest destinations, and its trips by `district`.

    It is None for a scenario that keeps no trip tables.
    """
    names = [f"scenarios/{scenario}/trips/{purpose}" for purpose in inputs.scope.purposes]
    paths = [path for path in map(inputs.files.path, names) if path]
    if not paths:
        return None
    _, membership = district_membership(inputs)
    cache_name = f"destinations/{scenario}"
    fingerprints = [read_about(path)["fingerprint"] for path in paths]
    key = digest([fingerprints, membership.nonzero()[1].tolist(), report_code_hash()])
    if stored := cached(cache_name, key):
        return dict(stored)
    columns = _packed_destinations(paths, membership, inputs.threads)
    cache(cache_name, key, columns)
    return columns


def _packed_destinations(paths: list[str], membership: FloatArray, threads: int) -> dict[str, PackedColumn]:
    tables = [table for path in paths for table in stored_matrices(path).values()]
    zones = len(membership)
    kept = min(_DESTINATIONS_KEPT, zones)

    def of_origins(band: slice) -> tuple[FloatArray, ...]:
        trips = np.sum([table[band] for table in tables], axis=0)
        largest = np.sort(np.argpartition(-trips, kept - 1)[:, :kept])
        return largest, np.take_along_axis(trips, largest, axis=1), trips @ membership

    by_band = on_threads(of_origins, bands_over(range(zones), zones), threads)
    destinations, trips, by_district = (np.concatenate(parts).ravel() for parts in zip(*by_band, strict=True))
    return {
        "zone": packed_run(destinations),
        "trips": packed_numbers(trips, step_for(trips, digits=5)),
        "district": packed_numbers(by_district, step_for(by_district, digits=6)),
    }
