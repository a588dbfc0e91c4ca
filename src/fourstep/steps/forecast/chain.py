"""One scenario's models, run in memory from mode logsums to trips."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.demand.destination import accessibility
from fourstep.demand.forecast import Distribution, distribute
from fourstep.demand.mode_first import ModeFirst
from fourstep.demand.shadow import Balance, balance
from fourstep.errors import located
from fourstep.expressions import Expr, substitute, text
from fourstep.steps.jobs.job import Job
from fourstep.steps.jobs.rows import by_zone
from fourstep.steps.travel.accessibility import home_mix
from fourstep.steps.travel.models import mode_model, upper_model
from fourstep.study.config import CONFIG_FILE

Arrays = Mapping[str, FloatArray]
# Given a purpose and its modes, opens a place for each band's trips.
Sink = Callable[[str, Sequence[str]], AbstractContextManager[Callable[[slice, Sequence[FloatArray]], None]]]


@dataclass(frozen=True)
class Sent:
    """One purpose's trips. `produced` is by the zone and segment where they start, stranded ones included."""

    modes: tuple[str, ...]
    produced: FloatArray
    result: Distribution
    balance: Balance | None


def shadow_prices(sent: Mapping[str, Sent]) -> dict[str, FloatArray]:
    return {purpose: each.balance.prices for purpose, each in sent.items() if each.balance}


def stored_prices(job: Job) -> dict[str, FloatArray]:
    rows = job.frame("attractions")
    return {p: rows.loc[rows["purpose"] == p, "shadow_price"].to_numpy() for p in job.study.config.attractions}


class Chain:
    def __init__(self, job: Job) -> None:
        self.job, self.config = job, job.study.config
        self.region = job.region(job.study.forecast_trees(job.scenario))
        self.modes = {purpose: mode_model(job, purpose) for purpose in self.config.purposes}
        self.destinations = {purpose: upper_model(job, purpose, modes=modes) for purpose, modes in self.modes.items()}

    def accessibility(self) -> dict[str, FloatArray]:
        found = accessibility(self.region, self.destinations, home_mix(self.job))
        return {purpose: access.accessibility for purpose, access in found.items()}

    def send(self, generated: Arrays, prices: Arrays | None = None, sink: Sink | None = None) -> dict[str, Sent]:
        """Send the households' trips to destinations and modes. `prices` are shadow prices to start from.

        Trips that are not home-based start where the household's home-based trips end, or else at home.
        """
        home_based = [label for label, purpose in self.config.purposes.items() if purpose.home_based]
        away = [label for label in self.config.purposes if label not in home_based]
        from_home = np.sum([generated[purpose] for purpose in home_based], axis=0)
        following = np.reshape([generated[purpose] for purpose in away], (len(away), *from_home.shape))
        starts, sent = following * (from_home == 0), {}
        for purpose in home_based:
            followers = following * generated[purpose] / np.where(from_home > 0, from_home, 1)
            sent[purpose] = self._send(purpose, generated[purpose], followers, prices or {}, sink)
            starts += sent[purpose].result.onward
        for purpose, produced in zip(away, starts, strict=True):
            sent[purpose] = self._send(purpose, produced, following[:0], prices or {}, sink)
        return {purpose: sent[purpose] for purpose in self.config.purposes}

    def _send(
        self, purpose: str, produced: FloatArray, followers: FloatArray, prices: Arrays, sink: Sink | None
    ) -> Sent:
        job, destinations, modes, balanced = self.job, self.destinations[purpose], self.modes[purpose], None
        if (limit := self.config.attractions.get(purpose)) is not None:
            with located(f"{CONFIG_FILE}, attractions.{purpose}, in the scenario {job.scenario.name}"):
                target = job.zones.numbers(limit.target.expr, at_least=0)
                start = np.nan_to_num(prices[purpose], neginf=0) if purpose in prices else None
                balanced = balance(
                    self.region, destinations.priced(start), produced, target, limit.tolerance, limit.max_iterations
                )
            destinations = destinations.priced(balanced.prices)
        split = destinations if isinstance(destinations, ModeFirst) else modes
        with sink(purpose, modes.modes) if sink else nullcontext(lambda band, tables: None) as write:
            result = distribute(
                self.region,
                destinations,
                split,
                job.scenario.distance,
                produced,
                followers,
                write,
                self._charges(purpose),
            )
        return Sent(modes.modes, produced, result, balanced)

    def _charges(self, purpose: str) -> list[dict[tuple[int, int], Expr]]:
        seed, modes = self.job.seed, self.modes[purpose].modes
        with located(f"{CONFIG_FILE}, revenue"):
            return [
                {
                    (s, modes.index(mode)): seed.for_segment(substitute(price, {"purpose": text(purpose)}), s)
                    for mode, price in paid.items()
                    if mode in modes
                    for s in range(len(seed.segments))
                }
                for paid in self.job.scenario.charges.values()
            ]

    def totals(self, sent: Mapping[str, Sent]) -> pd.DataFrame:
        """Return trips, miles and revenue, by the zone where trips start, purpose, mode and segment."""
        frames, kinds = [], [f"revenue_{kind}" for kind in self.config.revenue]
        for purpose, each in sent.items():
            for m, mode in enumerate(each.modes):
                miles, vehicles = each.result.miles[:, :, m], self.job.scenario.modes[mode].vehicles_per_trip(purpose)
                columns = {
                    "trips": each.result.trips[:, :, m],
                    "person_miles": miles,
                    "vehicle_miles": vehicles * miles,
                }
                columns |= zip(kinds, each.result.revenue[..., m], strict=True)
                frames.append(by_zone(self.job, {purpose: columns}))
                frames[-1].insert(2, "mode", mode)
        return pd.concat(frames, ignore_index=True)
