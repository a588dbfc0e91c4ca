"""A forecast divided among jobs, by purpose and origin."""

from collections.abc import Mapping
from dataclasses import replace

from fourstep.demand.forecast.steps.demand import Demand, Parts, Starts, held_by
from fourstep.demand.generation.accessibility import stored_access
from fourstep.demand.generation.steps.rates import TripRates
from fourstep.engine import Cost, Result, Step, StudySize, Work
from fourstep.steps.parts import part_numbers, part_of, write_arrays
from fourstep.steps.planning import StudyPlan
from fourstep.zones.steps.zones import size_of


class BalanceTrips(Step):
    """Find the shadow prices of one purpose, which need all of its origins at once.

    Trips that are not home-based start where the `earlier` purposes' trips end.
    """

    purpose: str
    demand: Demand
    accessibility: Result
    earlier: Mapping[str, Parts]

    wildcard_fields = ("purpose",)

    def outputs(self) -> dict[str, str]:
        return self.in_folder(balance=f"trip_parts/{self.purpose}/prices")

    def cost(self, size: StudySize) -> Cost:
        return Cost(size.sweep, held_by(self.demand, size))

    def run(self, work: Work) -> None:
        write_arrays(work, "balance", vars(self.demand.balanced(work, self.purpose, _starts(self, work)[0], {})))


class SendTrips(Step):
    """Send one `part` of a purpose's origins to destinations and modes, at the shadow prices of any `balance`."""

    purpose: str
    demand: Demand
    accessibility: Result
    earlier: Mapping[str, Parts]
    balance: Result | None
    split: int
    part: int

    wildcard_fields = ("purpose", "part")

    def outputs(self) -> dict[str, str]:
        name = f"trip_parts/{self.purpose}/{self.part}"
        return self.in_folder(sums=f"{name}/sums", **{f"trips_{self.purpose}": f"{name}/trips"})

    def cost(self, size: StudySize) -> Cost:
        return Cost(size.sweep / self.split, written=size.modes / self.split)

    def run(self, work: Work) -> None:
        demand, balance = self.demand, Parts(self.balance, (), ()).balanced(work)
        region = part_of(demand.pairs.region(work), self.part, self.split)
        write_arrays(work, "sums", vars(demand.distributed(work, region, self.purpose, _starts(self, work), balance)))


def _starts(step: BalanceTrips | SendTrips, work: Work) -> Starts:
    generated = TripRates(work, step.demand.generation, stored_access(work, step.accessibility)).generated()
    return step.demand.starts(step.purpose, generated, [parts.summed(work) for parts in step.earlier.values()])


def plan_parts(plan: StudyPlan, demand: Demand, accessibility: Result, scenario: str) -> dict[str, Parts]:
    """Return each purpose's parts, or nothing if the study's jobs are not split."""
    numbers, home_based = part_numbers(plan.study.config.jobs.split, size_of(plan).zones), demand.travel.home_based
    made = dict[str, Parts]()
    for purpose in dict.fromkeys([*home_based, *demand.travel.modes] if numbers else []):
        earlier = {} if purpose in home_based else {p: replace(made[p], balance=None, trips=()) for p in home_based}
        common, balance = (purpose, demand, accessibility, earlier), None
        if purpose in demand.attractions:
            balance = plan.add(BalanceTrips(*common, scenario=scenario))["balance"]
        steps = [plan.add(SendTrips(*common, balance, len(numbers), part, scenario=scenario)) for part in numbers]
        made[purpose] = Parts(balance, *(tuple(step[key] for step in steps) for key in ("sums", f"trips_{purpose}")))
    return made
