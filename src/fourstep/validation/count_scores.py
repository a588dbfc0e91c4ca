"""The scores of a fit to counts: volumes against the counts that were fitted, and against those that were held out."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.supply.road.counts import TrafficCounts
from fourstep.supply.road.roads import Roads
from fourstep.validation.measures import EVERY_LINK, FITTED, HELD_OUT


def count_scores(
    counts: TrafficCounts, roads: Roads, stage: str, links: Mapping[str, pd.DataFrame]
) -> Iterator[pd.DataFrame]:
    """Yield the comparison with each column of counts: over the held-out links, the fitted ones, and all.

    `links` has each period's table of loaded links at one `stage`, which is before the fit or after it.
    """
    flows = _flows_by_period(roads, links)
    for label, sites in counts.sites.items():
        volume = counts.volumes(label, roads, flows)
        is_held_out = counts.are_held_out(sites.roads)
        samples = {HELD_OUT: is_held_out, FITTED: ~is_held_out, EVERY_LINK: np.ones_like(is_held_out)}
        for sample, is_in_sample in samples.items():
            statistics = sites.compare(volume, is_in_sample)
            if len(statistics):
                keys = {"stage": stage, "sample": sample, **counts.keys(label)}
                yield statistics.assign(**keys)[[*keys, *statistics]]


def _flows_by_period(roads: Roads, links: Mapping[str, pd.DataFrame]) -> dict[str, FloatArray]:
    """Return each period's flows as (classes, links). A period whose table lacks a class is left out."""
    by_period = {}
    for period, table in links.items():
        flows, _ = roads.in_period(period).flows_in(table)
        if flows is not None:
            by_period[period] = flows
    return by_period
