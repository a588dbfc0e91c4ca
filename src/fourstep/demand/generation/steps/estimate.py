"""The step that estimates a trip generation model."""

from dataclasses import field

from fourstep.choice.estimation.fit import FitTables, fit_model
from fourstep.choice.models.base import Model
from fourstep.choice.models.names import model_name
from fourstep.demand.destination.steps.accessibility import (
    free_logsums,
    plan_accessibility,
    stored_access,
    stored_price_basis,
)
from fourstep.demand.generation.accessibility import access_variables
from fourstep.demand.generation.estimation import fit_generation, household_days, with_home_variables, with_whole_counts
from fourstep.demand.generation.settings import METHODS
from fourstep.demand.population.steps.residents import HouseholdInputs, ResidentInputs
from fourstep.demand.population.steps.segments import SegmentInputs, segments_under
from fourstep.demand.population.steps.weighting import plan_weighting
from fourstep.demand.population.travellers import TravellerMix
from fourstep.engine import Result, Work, planned
from fourstep.notes import Note
from fourstep.steps.estimates import Estimate
from fourstep.steps.planning import Conditions, Phase, StudyPlan, for_estimation, in_phase
from fourstep.survey.steps.observations import SurveyInputs, survey_inputs
from fourstep.zones.pairs import zone_uses
from fourstep.zones.steps.zones import ZoneInputs, zone_inputs


class EstimateGeneration(Estimate[Model]):
    """Estimate one trip generation model, for the `purposes` that share it.

    If no forecast uses the model (`is_used` is false), a failure is noted and the run goes on. With `travellers`, a
    household's accessibility is the mean of its travellers'.
    """

    purposes: list[str]
    survey: SurveyInputs | None
    segments: SegmentInputs
    zones: ZoneInputs
    accessibility: Result
    free_logsums: Result | None
    travellers: HouseholdInputs | None
    is_used: bool = field(compare=False)  # no estimate depends on it, so a change of method fits nothing again

    def rehearse(self, work: Work) -> None:
        self.zones.load(work).columns(self.spec.trees())
        households = work.table(self.survey.households) if self.survey else None
        self.segments.load(work).require_known(self.spec, households)

    def run(self, work: Work) -> None:
        try:
            fit, notes = self._fit(work)
            self.write_fit(work, fit, notes)
        except (MemoryError, OSError):  # these may not happen again, so they are not stored
            raise
        except Exception as error:
            if self.is_used:
                raise
            self.write_failure(work, error)

    def _fit(self, work: Work) -> tuple[FitTables, list[Note]]:
        if self.survey is None:
            return fit_model(self.spec, None)
        accessibility = stored_access(work, self.accessibility)
        all_purposes = list(accessibility)
        days = household_days(self.survey.load(work), all_purposes, work.notes)
        mix = self.travellers.load(work).mix if self.travellers else TravellerMix()
        days = with_home_variables(
            days,
            self.spec,
            zones=self.zones.load(work),
            segments=self.segments.load(work).households.segments,
            access=access_variables(accessibility, stored_price_basis(work, self.free_logsums), mix),
        )
        model, days = with_whole_counts(
            self.spec, days, purposes=self.purposes, all_purposes=all_purposes, notes=work.notes
        )
        return fit_generation(model, days, self.purposes)


@planned
def plan_generation_estimate(plan: StudyPlan, method: str, file: str) -> EstimateGeneration:
    """Return the step that estimates the model in a file."""
    study = plan.study
    conditions = for_estimation(plan)
    spec = study.models[file].with_data(weight="weight", cluster="household")
    step = EstimateGeneration(
        model=model_name(file),
        spec=spec,
        purposes=study.config.model_files()[method][file],
        survey=survey_inputs(plan),
        segments=segments_under(plan, conditions),
        zones=zone_inputs(plan, study.base, zone_uses(spec.trees())),
        accessibility=plan_accessibility(plan, conditions)["accessibility"],
        free_logsums=plan.add(free_logsums(plan, conditions, study.base))["free_logsums"] if method == "roy" else None,
        travellers=_travellers(plan) if study.has_travellers else None,
        is_used=method == study.config.generation.method,
    )
    return plan.add(step)


def _travellers(plan: StudyPlan) -> HouseholdInputs:
    """Return the base's weighted households, from which each segment's mix of travellers is found."""
    base = plan.study.base
    residents = ResidentInputs(segments_under(plan, for_estimation(plan)), zone_inputs(plan, base, []), trees=[])
    return HouseholdInputs(residents, plan_weighting(plan, base)["weights"], survey_inputs(plan))


@in_phase(Phase.MODELS)
def _plan_estimates(plan: StudyPlan, conditions: Conditions) -> None:
    for method in METHODS:
        for file in plan.study.config.model_files()[method]:
            plan_generation_estimate(plan, method, file)
