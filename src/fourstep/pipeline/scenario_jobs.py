"""Which scenarios of a plan run all of their steps in one job.

In a small region, starting a job and reading the network take longer than most steps. A few scenarios still have a job
for each step, which keeps the cores busy. Many keep them busy anyway, so each has one job. The plan is the same either
way, and so are the results. Scenarios that are too many even to plan at once go in `batches`.
"""

from itertools import groupby

from fourstep.engine import Plan, Step, StudySize
from fourstep.engine.freshness import STAMPS
from fourstep.machine import SMALL_REGION
from fourstep.study.config import Config
from fourstep.study.scenarios import BASE

SCENARIO_DONE = STAMPS + "/scenarios/{scenario}"  # the output of the rule `run_scenario`
_FEW_SCENARIOS = 6


def scenario_jobs(plan: Plan[Config], size: StudySize) -> dict[str, list[Step]]:
    """Return the steps that share each scenario's job, in running order.

    They follow one another in the plan, so no other job both waits for one of them and is waited for by another.
    """
    jobs: dict[str, list[Step]] = {}
    for scenario, steps in groupby(plan.steps, lambda step: step.scenario):
        if scenario:
            jobs[scenario] = max(jobs.get(scenario, []), list(steps), key=len)
    return jobs if size.zones < SMALL_REGION and len(jobs.keys() - {BASE}) > _FEW_SCENARIOS else {}


def done_file(scenario: str) -> str:
    """Return the file that says that a scenario's job has finished."""
    return SCENARIO_DONE.format(scenario=scenario)
