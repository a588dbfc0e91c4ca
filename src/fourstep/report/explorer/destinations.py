"""Where each zone's trips go: to its largest destinations, and to every district."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, bands_over
from fourstep.cache import cache, cached
from fourstep.machine import on_threads
from fourstep.provenance import report_code_hash
from fourstep.report.explorer.packing import Packed, packed_numbers, packed_run, step_for
from fourstep.report.explorer.sources import Sources
from fourstep.sources.hashes import digest
from fourstep.sources.results import read_about, stored_matrices

_LARGEST, _MOST_DISTRICTS = 30, 50


def districts_of(sources: Sources) -> tuple[list[str], FloatArray]:
    """Return the districts' names, and (zones, districts) with 1 for each zone's own. Too many count as none."""
    codes, names = pd.factorize(sources.districts.of_zones(sources.work))
    if not 1 < len(names) <= _MOST_DISTRICTS:
        return [], np.zeros((len(codes), 0), np.float32)
    return list(map(str, names)), np.eye(len(names), dtype=np.float32)[codes]


def destinations(sources: Sources, scenario: str) -> Mapping[str, Packed] | None:
    """Return the `zone` and `trips` of each origin's largest, and its trips by `district`, if the trips are kept."""
    paths = [path for purpose in sources.purposes if (path := sources.path(scenario, f"trips/{purpose}"))]
    if not paths:
        return None
    members, name = districts_of(sources)[1], f"destinations/{scenario}"
    key = digest(
        [report_code_hash(), [read_about(path)["fingerprint"] for path in paths], members.nonzero()[1].tolist()]
    )
    if stored := cached(name, key):
        return dict(stored)
    tables, zones = [table for path in paths for table in stored_matrices(path).values()], len(members)

    def largest(band: slice) -> tuple[FloatArray, ...]:
        trips = np.sum([table[band] for table in tables], axis=0)
        ends = np.sort(np.argpartition(-trips, min(_LARGEST, zones) - 1)[:, :_LARGEST])
        return ends, np.take_along_axis(trips, ends, 1), trips @ members

    parts = zip(*on_threads(largest, bands_over(range(zones), zones), sources.work.threads), strict=True)
    ends, trips, by_district = (np.concatenate(part).ravel() for part in parts)
    result = {"zone": packed_run(ends), "trips": packed_numbers(trips, step_for(trips, 5))}
    result["district"] = packed_numbers(by_district, step_for(by_district, 6))
    cache(name, key, result)
    return result
