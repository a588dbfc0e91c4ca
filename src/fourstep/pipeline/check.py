"""Find a study's mistakes before any result is touched.

The settings are checked by name. Then the early steps that are out of date are run in a scratch folder, and the
others rehearsed, so the check and the run cannot disagree about what the data means.
"""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass

from fourstep.engine import Executor, Step
from fourstep.engine.freshness import is_current
from fourstep.engine.stores import Scratch, on_disk, scratch
from fourstep.errors import InputError, Problems
from fourstep.machine import thread_limit
from fourstep.notes import Note
from fourstep.pipeline.folder import plan_study
from fourstep.pipeline.limits import refusals
from fourstep.pipeline.planning import check_settings, plan_inputs, plan_scenario
from fourstep.pipeline.profile import data_profile
from fourstep.sources.results import notes_in
from fourstep.steps.planning import StudyPlan
from fourstep.study.required_values import missing_fares, missing_toll_skim, missing_values
from fourstep.study.study import load_study
from fourstep.study.warnings import study_notes
from fourstep.supply.transit.fares import unpriced_routes
from fourstep.supply.transit.steps.feeds import ReadTransit
from fourstep.zones.table import read_zone_table


@dataclass(frozen=True)
class Checked:
    """A study that has passed its check.

    `stale` are the steps whose results are out of date, and `profile` is a few lines on what the files hold.
    """

    plan: StudyPlan
    stale: list[Step]
    notes: list[Note]
    profile: list[str]


def check_study(
    overrides: Mapping[str, object] | None = None, thorough: bool = True, kept: Scratch | None = None
) -> Checked:
    """Check the study in the working folder, and raise one error with every problem found.

    Unless it is `thorough`, there is no profile, and the scenarios that run in batches are checked by name only: one
    that then fails stops no other. The early steps' results are `kept` there, if that is given.
    """
    study = load_study(overrides)
    problems = Problems()
    zone_columns = None
    with problems.catch():
        zone_columns = list(read_zone_table(study.config.zones, study.config.units, []).columns)
    problems.found += check_settings(study, zone_columns)
    are_settings_sound = not problems.found
    profile: list[str] = []
    with problems.catch(), nullcontext(kept) if kept else scratch() as store:
        # With unsound settings the files are still tried, but no model: it would only repeat what was found.
        plan = plan_inputs(study) if problems.found else plan_study(study)
        if too_large := refusals(plan):
            raise InputError(*too_large)
        if thorough and not problems.found:
            for label in study.changes:
                plan_scenario(plan, study.scenarios[label])
        executor = Executor(store, threads=thread_limit())
        stale = _rehearse(plan, executor, problems)
        if are_settings_sound:
            problems.found += _missing_money(plan, executor)
            problems.found += missing_toll_skim(study)
        if thorough and not problems.found:
            profile = list(data_profile(plan, executor))
    if problems.found:
        raise InputError(*_without_repeats(problems.found))
    notes = list(dict.fromkeys(executor.notes + study_notes(study)))
    return Checked(plan, stale, notes, profile)


def _missing_money(plan: StudyPlan, executor: Executor) -> list[str]:
    """Return the money values that projects lack, in the light of those of transit's feeds that have been read."""
    study = plan.study
    results = [step["lines"] for step in plan.steps_of(ReadTransit)]
    feeds = [executor.open(result).frame() for result in results if executor.has(result)]
    if study.config.transit is None or not feeds:
        return missing_values(study)
    kinds = {kind for lines in feeds for kind in lines["kind"]}
    unpriced = {route for lines in feeds for route in unpriced_routes(lines, study.config.transit.fare)}
    return [*missing_values(study, kinds), *missing_fares(study, unpriced)]


def _without_repeats(problems: list[str]) -> list[str]:
    """Drop the base's faults where they come up again in a scenario, under its name."""
    kept: list[str] = []
    for problem in problems:
        if not any(problem.endswith(f" {earlier}") for earlier in kept):
            kept.append(problem)
    return kept


def _rehearse(plan: StudyPlan, executor: Executor, problems: Problems) -> list[Step]:
    """Run the early steps that are out of date, and rehearse the others. Return all that are out of date."""
    stale = []
    for step in plan.steps:
        with problems.catch():
            if is_current(step):
                executor.adopt(step, on_disk)
                if step.is_early:
                    executor.notes += notes_in(executor.open(step.first_result).about())
                continue
            stale.append(step)
            if step.is_early and all(map(executor.has, step.inputs)):
                executor.run(step)
            else:
                executor.rehearse(step)
    return stale
