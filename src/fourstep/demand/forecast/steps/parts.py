"""A forecast divided among jobs, by purpose and origin."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fourstep.demand.destination.distribution import Distribution
from fourstep.demand.destination.shadow_prices import Balance
from fourstep.demand.destination.steps.accessibility import stored_access
from fourstep.demand.forecast.households import HouseholdDemand, HouseholdForecast, Productions, PurposeForecast
from fourstep.demand.forecast.steps.balancing import stored_starts
from fourstep.demand.forecast.steps.demand import DemandInputs, trip_files
from fourstep.demand.generation.trip_rates import TripRates
from fourstep.engine import Cost, Record, Result, Step, StudySize, Work
from fourstep.steps.parts import joined_bands, part_numbers, part_of, stored_arrays, write_arrays
from fourstep.steps.planning import StudyPlan
from fourstep.zones.steps.zones import size_of


class PurposeParts(Record):
    """The stored results of one purpose's forecast, where `jobs.split` divides it among jobs.

    `balance` has any shadow prices. `sums` and `trips` have each part's totals and trip tables.
    """

    balance: Result | None
    sums: tuple[Result, ...]
    trips: tuple[Result, ...]

    def distribution(self, work: Work) -> Distribution:
        """Return the totals of all parts together."""
        parts = [stored_arrays(work, result) for result in self.sums]
        sums = {label: np.sum([part[label] for part in parts], axis=0) for label in parts[0]}
        return Distribution(intrazonal=float(sums.pop("intrazonal")), **sums)


def _stored_balance(work: Work, result: Result | None) -> Balance | None:
    return Balance(**stored_arrays(work, result)) if result else None


class _PurposeStep(Step):
    """Base class of the steps on one purpose. A non-home-based one needs the home-based results, `from_home`."""

    purpose: str
    demand: DemandInputs
    accessibility: Result
    from_home: Mapping[str, PurposeParts]

    def productions(self, work: Work, demand: HouseholdDemand) -> Productions:
        """Return where the purpose's trips start."""
        generated = demand.trip_rates(stored_access(work, self.accessibility)).generated()
        from_home = [parts.distribution(work) for parts in self.from_home.values()]
        return demand.productions(self.purpose, generated, from_home)


class BalanceTrips(_PurposeStep):
    """Find the shadow prices of one purpose, which need all of its origins at once. See `Forecast` for `resumes`."""

    resumes: Result | None

    wildcard_fields = ("purpose",)

    def outputs(self) -> dict[str, str]:
        return self.in_folder(balance=f"trip_parts/{self.purpose}/prices")

    def cost(self, size: StudySize) -> Cost:
        return Cost(size.sweep, self.demand.matrices_held(size))

    def run(self, work: Work) -> None:
        demand = self.demand.load(work)
        start = stored_starts(work, self.resumes).get(self.purpose)
        write_arrays(work, "balance", vars(demand.balance(self.purpose, self.productions(work, demand).trips, start)))


class SendTrips(_PurposeStep):
    """Send one `part` of a purpose's origins to destinations and modes, at the shadow prices of any `balance`."""

    balance: Result | None
    split: int
    part: int

    wildcard_fields = ("purpose", "part")

    def outputs(self) -> dict[str, str]:
        folder = f"trip_parts/{self.purpose}/{self.part}"
        return self.in_folder(sums=f"{folder}/sums", **{f"trips_{self.purpose}": f"{folder}/trips"})

    def cost(self, size: StudySize) -> Cost:
        return Cost(size.sweep / self.split, written=size.modes / self.split)

    def run(self, work: Work) -> None:
        demand = self.demand.load(work)
        demand = replace(demand, region=part_of(demand.region, self.part, self.split))
        productions = self.productions(work, demand)
        balanced = _stored_balance(work, self.balance)
        distribution = demand.distribute(self.purpose, productions, balanced, trip_files(work, demand.region.ids))
        write_arrays(work, "sums", vars(distribution))


def join_parts(
    work: Work, demand: HouseholdDemand, rates: TripRates, parts: Mapping[str, PurposeParts]
) -> HouseholdForecast:
    """Write each purpose's trips from its parts, and return the totals."""
    generated = rates.generated()
    distributions = {purpose: parts[purpose].distribution(work) for purpose in generated}
    from_home = [distributions[purpose] for purpose in demand.travel.home_based]
    sink = trip_files(work, demand.region.ids)
    forecasts = {}
    for purpose, distribution in distributions.items():
        modes = demand.travel.modes[purpose].alternatives
        with sink(purpose, modes) as write:
            for band, trips in joined_bands(work, parts[purpose].trips, len(demand.region)):
                write(band, trips)
        produced = demand.productions(purpose, generated, from_home).trips
        forecasts[purpose] = PurposeForecast(
            modes, produced, distribution, _stored_balance(work, parts[purpose].balance)
        )
    return HouseholdForecast(rates, forecasts)


def plan_parts(
    plan: StudyPlan, demand: DemandInputs, accessibility: Result, resumes: Result | None, scenario: str
) -> dict[str, PurposeParts]:
    """Return each purpose's parts, or nothing if the study's jobs are not split."""
    numbers = part_numbers(plan.study.config.jobs.split, size_of(plan).zones)
    if not numbers:
        return {}
    home_based = demand.travel.home_based
    parts: dict[str, PurposeParts] = {}
    for purpose in dict.fromkeys([*home_based, *demand.travel.modes]):
        from_home = {}
        if purpose not in home_based:
            from_home = {label: replace(parts[label], balance=None, trips=()) for label in home_based}
        prices = None
        if purpose in demand.attractions.settings:
            balancing = BalanceTrips(purpose, demand, accessibility, from_home, resumes, scenario=scenario)
            prices = plan.add(balancing)["balance"]
        steps = [
            plan.add(
                SendTrips(purpose, demand, accessibility, from_home, prices, len(numbers), part, scenario=scenario)
            )
            for part in numbers
        ]
        sums = tuple(step["sums"] for step in steps)
        parts[purpose] = PurposeParts(prices, sums, tuple(step[f"trips_{purpose}"] for step in steps))
    return parts
