"""The step that checks the base against the guidelines, and writes the values of time."""

from collections.abc import Iterator, Mapping
from dataclasses import fields

from fourstep.demand.destination.steps.accessibility import stored_access
from fourstep.demand.forecast.steps.demand import DemandInputs
from fourstep.demand.forecast.steps.trips import plan_forecast
from fourstep.demand.mode.steps.choice import ModeChoiceInputs
from fourstep.demand.population.steps.weighting import plan_weighting
from fourstep.engine import Result, Step, Work
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.supply.road.assignment.steps.traffic import plan_assignment
from fourstep.validation.guidelines.limits import GuidelineCheck, GuidelineLimits, guidelines_table
from fourstep.validation.guidelines.observed_travel import control_checks, survey_checks
from fourstep.validation.guidelines.sensitivity import accessibility_checks, coefficient_checks, elasticity_checks
from fourstep.validation.guidelines.traffic import assignment_gap_checks, count_checks, feedback_gap_check
from fourstep.validation.settings import Guidelines, RealismTest
from fourstep.validation.steps.counts import plan_count_scores
from fourstep.validation.steps.paths import PathReview, path_review
from fourstep.validation.steps.realism import plan_realism
from fourstep.validation.steps.survey import plan_validation
from fourstep.validation.survey_comparison import SurveyComparison
from fourstep.validation.values_of_time import ModeEstimates, values_of_time


class CheckGuidelines(Step):
    """Check the base against the `limits`, and warn of paths that do not fit the mode models."""

    limits: Guidelines
    stated: frozenset[str]  # the keys of the limits that the study sets itself
    tests: Mapping[str, RealismTest]
    gaps: Mapping[str, float]  # the target gaps of assignment ("roads") and of "feedback"
    demand: DemandInputs
    tables: Mapping[str, Result]  # those of the base's results that this study has
    paths: PathReview

    def outputs(self) -> dict[str, str]:
        return self.in_folder("guidelines", "values_of_time")

    def run(self, work: Work) -> None:
        work.notes += self.paths.warnings(work)
        estimates = {purpose: _mode_estimates(work, choice) for purpose, choice in self.demand.travel.modes.items()}
        table = guidelines_table(self._checks(work, estimates))
        work.write("guidelines", table, units=dict.fromkeys(["value", "low", "high"], "see statistic"))
        units = dict.fromkeys(["value", "robust_std_err"], "dollars an hour")
        work.write("values_of_time", values_of_time(estimates.values()), units=units)

    def _checks(self, work: Work, estimates: Mapping[str, ModeEstimates]) -> Iterator[GuidelineCheck]:
        limits = GuidelineLimits(self.limits, self.stated)
        tables = {key: work.frame(result) for key, result in self.tables.items() if key != "accessibility"}
        access = stored_access(work, self.tables["accessibility"])
        comparison = None
        if "validation" in tables:
            comparison = SurveyComparison(**{field.name: tables[field.name] for field in fields(SurveyComparison)})

        yield from survey_checks(limits, comparison, constrained_purposes=self.demand.attractions.settings)
        yield from control_checks(limits, tables["control_fit"])
        yield from coefficient_checks(limits, estimates)
        yield from accessibility_checks(self.demand.generation.load(work), access, work.context)
        yield from elasticity_checks(limits, self.tests, tables.get("realism"), self.demand.modes)
        if "counts" in tables:
            yield from count_checks(limits, tables["counts"], tables.get("count_scores"))
        if "road_totals" in tables:
            yield from assignment_gap_checks(tables["road_totals"], self.gaps["roads"])
        if "feedback" in tables:
            yield feedback_gap_check(tables["feedback"], self.gaps["feedback"])


def _mode_estimates(work: Work, choice: ModeChoiceInputs) -> ModeEstimates:
    return ModeEstimates(
        choice=choice.load(work),
        coefficients=work.frame(choice.fitted.coefficients.table),
        covariance=work.frame(choice.fitted.covariance),
        stored_as=choice.fitted.stored_as,
    )


@in_phase(Phase.REVIEW)
def _plan_guidelines(plan: StudyPlan, conditions: Conditions) -> None:
    config = plan.study.config
    forecast = plan_forecast(plan, conditions)
    traffic = plan_assignment(plan, conditions)
    tables = {
        "accessibility": forecast.accessibility,
        "control_fit": plan_weighting(plan, conditions.scenario)["control_fit"],
        "count_scores": plan_count_scores(plan, conditions),
        "realism": plan_realism(plan, conditions),
        "feedback": conditions.feedback.get("feedback") if conditions.scenario.has_feedback else None,
        **plan_validation(plan, conditions),
    }
    if traffic:
        tables |= {"counts": traffic["counts"], "road_totals": traffic["road_totals"]}
    loops = (("roads", config.roads), ("feedback", config.feedback))
    step = CheckGuidelines(
        limits=config.guidelines,
        stated=frozenset(config.guidelines.model_fields_set),
        tests=config.realism,
        gaps={key: loop.gap for key, loop in loops if loop},
        demand=forecast.demand,
        tables={key: result for key, result in tables.items() if result},
        paths=path_review(plan, conditions.fit),
    )
    plan.add(step)
