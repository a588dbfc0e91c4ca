"""The estimation of mode choice."""

import numpy as np

from fourstep.choice.estimation.fit import fit_model
from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.choices.multinomial import Multinomial
from fourstep.demand.mode.mixed import modes_of
from fourstep.demand.population.segmented import with_values
from fourstep.demand.population.steps.segments import SegmentInputs, segments_under
from fourstep.engine import Record, Work, planned
from fourstep.notes import Note, Severity
from fourstep.schema import Formula
from fourstep.steps.estimates import Estimate
from fourstep.steps.planning import StudyPlan, for_estimation
from fourstep.study.study import model_name
from fourstep.supply.steps.pairs import PairInputs
from fourstep.supply.transit.steps.planners import surveyed_pairs
from fourstep.survey.steps.observations import SurveyInputs, survey_inputs
from fourstep.survey.weights import trips_represented
from fourstep.table import Table


class ModeSample(Record):
    """The survey's choices among `modes`, for the `purposes` that one model serves."""

    spec: Gev
    purposes: list[str]
    modes: list[str]
    survey: SurveyInputs | None
    pairs: PairInputs

    def data(self, work: Work) -> tuple[Model, Table | None]:
        """Return the model with its `data` filled in, and the table to fit it to."""
        if self.survey is None:
            return self.spec, None
        model = self.spec.with_data(weight="weight", cluster="household")
        if isinstance(model, Multinomial):
            return self._household_counts(work, model, self.survey)
        trips = self.survey.load(work).placed_trips(self.purposes, self.pairs.load(work), model.trees())
        return model.with_data(choice="mode"), trips.take(trips.columns["mode"] != "")

    def _household_counts(self, work: Work, model: Multinomial, survey: SurveyInputs) -> tuple[Model, Table]:
        """Return a row for each household and purpose, with its trips by each mode over the whole diary."""
        households, trips, purposes = (
            survey.load(work).housed("the mode split", work.notes),
            work.table(survey.trips),
            self.purposes,
        )
        home, purpose = (
            trips.positions("household", households.columns["household"]),
            trips.positions("purpose", purposes),
        )
        counted = (home >= 0) & (purpose >= 0) & (trips.columns["mode"] != "")
        if (others := counted & ~np.isin(trips.columns["mode"], list(model.alternatives))).any():
            text = f"{model.source} leaves out trips by other modes ({trips.describe(others)})."
            work.notes.append(Note(trips.source, text, Severity.INFO))
        table = households.take(np.tile(np.arange(len(households)), len(purposes)))
        columns = {
            "purpose": np.repeat(purposes, len(households)),
            "weight": table.numbers("weight") / table.numbers("days"),
        }
        row, stands_for = purpose * len(households) + home, trips_represented(trips, work.table(survey.households))
        for mode in self.modes:
            made = counted & (trips.columns["mode"] == mode)
            columns[f"trips_{mode}"] = np.bincount(row[made], stands_for[made], len(table))
        alternatives = {
            k: a.model_copy(update={"count": a.count or Formula(f"`trips_{k}`")}) for k, a in model.alternatives.items()
        }
        table = self.pairs.zones.load(work).at_home(table, model.trees()).with_columns(columns)
        return model.model_copy(update={"alternatives": alternatives}), table


def mode_sample(plan: StudyPlan, file: str) -> ModeSample:
    """Return what the model in a file is estimated on."""
    study, config = plan.study, plan.study.config
    spec = study.as_estimated(file).without_unused_variables(applied=False)
    pairs = surveyed_pairs(plan, spec.trees())
    return ModeSample(spec, config.model_files()["mode"][file], list(config.modes), survey_inputs(plan), pairs)


class EstimateMode(Estimate[Gev]):
    """Estimate one mode choice model on the survey's trips."""

    sample: ModeSample
    segments: SegmentInputs

    is_early = True

    def run(self, work: Work) -> None:
        (fit, notes), model = fit_model(*self.sample.data(work)), self.spec
        for purpose in self.sample.purposes:  # one that cannot be applied to the segments fails now, not in a scenario
            changes = with_values(self.segments.load(work).seed, model, purpose, fit.values)
            modes_of([[c.map(change) for c in model.choices()] for change in changes], model.integration, model.source)
        self.write_fit(work, fit, notes)


@planned
def plan_mode_estimate(plan: StudyPlan, file: str) -> EstimateMode:
    """Return the step that estimates the model in a file."""
    sample = mode_sample(plan, file)
    return plan.add(EstimateMode(model_name(file), sample.spec, sample, segments_under(plan, for_estimation(plan))))
