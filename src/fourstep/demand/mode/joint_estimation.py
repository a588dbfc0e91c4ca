"""Estimation of mode and destination choice together, by full-information maximum likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import BoolArray, IntArray
from fourstep.choice.estimation.fit import FitTables, fit_model
from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.choices.structure import ExprRewrite
from fourstep.choice.models.destination import Destination
from fourstep.choice.models.joint import joint_names, renamed
from fourstep.choice.models.names import model_name
from fourstep.choice.models.parameters import free_parameters
from fourstep.choice.numerics.likelihood import Sample
from fourstep.context import Context
from fourstep.demand.destination.joint_likelihood import JointGroups, JointLikelihood, group_jointly
from fourstep.demand.destination.mode_first import JointChoice
from fourstep.demand.mode.settings import Joint
from fourstep.demand.population.segmented import for_segments
from fourstep.demand.population.segments import Segments
from fourstep.errors import InputError
from fourstep.expressions import Expr, Scope, names_in
from fourstep.notes import Note, Severity
from fourstep.table import Table
from fourstep.zones.pairs import Region


@dataclass(frozen=True)
class JointEstimation:
    """The models that are estimated together, with the segments and zone pairs that they are estimated over.

    - `joint_model`: declares the parameters of all the `models`, under their joint names.
    - `models`: each purpose's mode model and destination model.
    """

    joint_model: Model
    models: Mapping[str, tuple[Gev, Destination]]
    settings: Joint
    segments: Segments
    region: Region
    context: Context

    def fit(self, trips: Table, mode_starts: Mapping[str, Mapping[str, float]]) -> tuple[FitTables, list[Note]]:
        """Fit the models to the trips whose mode is known. Return the fit and its notes.

        `mode_starts` has start values for some of the mode models, by file.
        """
        trips = trips.take(trips.columns["mode"] != "")
        sample = self._sample(trips, self._start(mode_starts))
        fit, notes = fit_model(self.joint_model, None, sample)
        return fit, self._reviews(fit.values) + notes

    @property
    def _parts(self) -> list[Model]:
        """Every purpose's two models."""
        return [model for pair in self.models.values() for model in pair]

    def _joint_names(self, model: Model) -> dict[str, str]:
        """Return the name that each of a model's parameters has in the joint model."""
        return joint_names(model, model_name(model.source), self.settings.shared)

    def _start(self, mode_starts: Mapping[str, Mapping[str, float]]) -> dict[str, float]:
        """Return the start value of each free parameter of the joint model."""
        starts: dict[str, float] = {}
        for model in self._parts:
            names = self._joint_names(model)
            values = mode_starts[model.source] if model.source in mode_starts else model.default_starts()
            starts |= {names[parameter]: value for parameter, value in values.items() if parameter in names}
        free = free_parameters(self.joint_model.declared(), starts)
        return dict(zip(free.names, free.start.tolist(), strict=True))

    def _sample(self, trips: Table, start: dict[str, float]) -> Sample:
        """Return the likelihood of the usable trips, which are numbered purpose by purpose."""
        groups: list[JointGroups] = []
        used_rows: list[IntArray] = []
        for purpose in self.models:
            choices = self._choices(purpose)
            rows = np.flatnonzero(trips.columns["purpose"] == purpose)
            rows = rows[self._is_usable(purpose, choices, trips.take(rows))]
            groups += self._groups(choices, trips.take(rows), start, first_number=sum(map(len, used_rows)))
            used_rows.append(rows)
        likelihood = JointLikelihood(groups, self.context.threads)
        weights, clusters = self.joint_model.weighting(trips.take(np.concatenate(used_rows)))
        loglik_zero = -float(weights @ np.log(likelihood.choice_set_sizes()))
        return Sample(likelihood, weights, clusters, n=len(weights), loglik_zero=loglik_zero, starts=start)

    def _groups(
        self, choices: list[JointChoice], trips: Table, start: Mapping[str, float], first_number: int
    ) -> list[JointGroups]:
        """Group one purpose's trips by segment and origin. They are numbered from `first_number`."""
        segment, origin, destination = self.segments.trip_ends(trips, self.region.ids)
        mode = trips.positions("mode", choices[0].choice.alternatives)
        numbers = first_number + np.arange(len(trips))
        groups: list[JointGroups] = []
        for s in np.unique(segment).tolist():
            in_segment = segment == s
            groups += group_jointly(
                self.region,
                choices[s],
                mode_first=self.settings.order == "mode_first",
                start=start,
                trips=numbers[in_segment],
                ends=(origin[in_segment], destination[in_segment], mode[in_segment]),
                source=self.joint_model.source,
            )
        return groups

    def _choices(self, purpose: str) -> list[JointChoice]:
        """Return each segment's choice of mode and destination, in terms of the joint model's free parameters."""
        mode_model, destination_model = self.models[purpose]
        (mode_choice,) = mode_model.choices()
        utility, available = destination_model.attraction()
        mode_fills = self._fills(mode_model, purpose)
        destination_fills = self._fills(destination_model, purpose)
        choices = [
            JointChoice(mode_choice.map(fill_mode), fill_destination(utility, False), fill_destination(available, True))
            for fill_mode, fill_destination in zip(mode_fills, destination_fills, strict=True)
        ]
        scales = [scale for choice in choices for scale in (choice.theta, *choice.shape)]
        if names_in(scales) - set(self.joint_model.free):
            raise InputError(
                f"{self.joint_model.source}: nest scales and the coefficient of `logsum` cannot vary by zone"
            )
        return choices

    def _fills(self, model: Model, purpose: str) -> list[ExprRewrite]:
        """Return, for each segment, the rewrite that fills in its attributes and gives parameters their joint names."""
        names = self._joint_names(model)

        def in_joint_terms(expr: Expr) -> Expr:
            return self.joint_model.in_free_terms(renamed(expr, names))

        return for_segments(self.segments.seed, model, purpose, in_joint_terms)

    def _is_usable(self, purpose: str, choices: list[JointChoice], trips: Table) -> BoolArray:
        """Say which trips both models keep and find available. The unavailable are refused, or left out with a note."""
        models = self.models[purpose]
        is_kept = np.all([np.isin(trips.rows, model.kept(trips).rows) for model in models], axis=0)
        mode = trips.positions("mode", choices[0].choice.alternatives)
        trips.refuse(is_kept & (mode < 0), f"a trip's mode is not an alternative of {models[0].source}")
        is_available = self._is_available(choices, trips, mode)
        is_left_out = is_kept & ~is_available
        if is_left_out.any():
            cause = f"{purpose} trips have a mode or destination that is unavailable ({trips.describe(is_left_out)})."
            if any(model.data.on_unavailable == "stop" for model in models) or not is_available.any():
                remedy = "Correct them, or set `data: {on_unavailable: drop}` in both models."
                raise InputError(f"{trips.source}: {cause} {remedy}")
            self.context.notes.append(Note(trips.source, f"{cause} Left out.", Severity.INFO))
        return np.asarray(is_kept & is_available)

    def _is_available(self, choices: list[JointChoice], trips: Table, mode: IntArray) -> BoolArray:
        """Say whether each trip's mode and destination are available to its segment."""
        segment, origin, destination = self.segments.trip_ends(trips, self.region.ids)
        names = names_in(condition for choice in choices for condition in choice.conditions())
        scope = Scope(self.region.at(origin, destination, names))
        is_available = np.zeros(len(trips), bool)
        for s, choice in enumerate(choices):
            for m, condition in enumerate(choice.conditions()):
                is_available |= (segment == s) & (mode == m) & np.not_equal(scope(condition), 0)
        return is_available

    def _reviews(self, estimates: Mapping[str, float]) -> list[Note]:
        """Return each model's warnings about its part of the joint estimates."""
        notes = []
        for model in self._parts:
            values = {parameter: estimates[joint_name] for parameter, joint_name in self._joint_names(model).items()}
            notes += [Note(model.source, text) for text in model.review(values)]
        return notes
