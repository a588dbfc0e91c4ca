"""Estimation of destination choice on the survey's trips, with every zone as an alternative."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fourstep.arrays import BoolArray
from fourstep.choice.estimation.fit import FitTables, fit_model
from fourstep.choice.models.destination import Destination
from fourstep.choice.models.parameters import free_parameters
from fourstep.choice.numerics.likelihood import Sample
from fourstep.demand.destination.choice import DestinationModel
from fourstep.demand.destination.likelihood import DestinationLikelihood, OriginGroups, group_trips
from fourstep.demand.destination.sizes import unestimated
from fourstep.demand.population.segments import Segments
from fourstep.errors import InputError
from fourstep.expressions import Scope, names_in
from fourstep.notes import Note, Severity
from fourstep.survey.observations import Observations
from fourstep.table import Table
from fourstep.zones.pairs import Region
from fourstep.zones.variables import ZoneVariables


@dataclass(frozen=True)
class DestinationEstimation:
    """Estimates one destination model on the survey's trips of the `purposes` that share it.

    For `fit`, the `region` must have the purposes' mode logsums among its skims.
    """

    model: Destination
    purposes: Sequence[str]
    segments: Segments
    zones: ZoneVariables
    region: Region

    @cached_property
    def _by_purpose(self) -> dict[str, DestinationModel]:
        """The model's form for each purpose, with its free parameters left as names."""
        return {purpose: unestimated(self.model, purpose, self.segments, self.zones) for purpose in self.purposes}

    def usable_trips(self, survey: Observations, notes: list[Note]) -> Table:
        """Return the kept trips whose destination is available. The others are refused, or left out with a note."""
        model = self.model
        trips = model.kept(survey.placed_trips(list(self._by_purpose), self.region, model.trees()))
        is_available = self._is_available(trips)
        if not is_available.all():
            cause = (
                "trips go to a zone that is unavailable, being of size zero or out of reach by every "
                f"mode ({trips.describe(~is_available)})."
            )
            if model.data.on_unavailable == "stop" or not is_available.any():
                remedy = f"Correct them, or set `data: {{on_unavailable: drop}}` in {model.source}."
                raise InputError(f"{trips.source}: {cause} {remedy}")
            notes.append(Note(trips.source, f"{cause} Left out of {model.source}.", Severity.INFO))
        return trips.take(is_available)

    def fit(self, trips: Table) -> tuple[FitTables, list[Note]]:
        """Fit the model to the usable trips. Return the fit and its notes."""
        free = free_parameters(self.model.declared(), self.model.default_starts())
        start = dict(zip(free.names, free.start.tolist(), strict=True))
        segment, origin, destination = self.segments.trip_ends(trips, self.region.ids)
        groups: list[OriginGroups] = []
        for purpose, model in self._by_purpose.items():
            rows = np.flatnonzero(trips.columns["purpose"] == purpose)
            groups += group_trips(
                self.region,
                model,
                start,
                trips=rows,
                segment=segment[rows],
                origin=origin[rows],
                destination=destination[rows],
            )
        likelihood = DestinationLikelihood(groups)
        weights, clusters = self.model.weighting(trips)
        loglik_zero = -float(weights @ np.log(likelihood.choice_set_sizes()))
        sample = Sample(likelihood, weights, clusters, n=len(trips), loglik_zero=loglik_zero, starts=start)
        return fit_model(self.model, None, sample)

    def _is_available(self, trips: Table) -> BoolArray:
        """Say whether each trip's destination is available to its purpose and segment."""
        segment, origin, destination = self.segments.trip_ends(trips, self.region.ids)
        names = names_in(available for model in self._by_purpose.values() for _, available in model.attractions)
        # A study is checked before its logsums are made. Until then, every zone counts as within reach.
        missing_logsums = {label for label in names if label.startswith("logsum[") and label not in self.region.skims}
        values = self.region.at(origin, destination, names - missing_logsums)
        scope = Scope(values | dict.fromkeys(missing_logsums, 0.0))
        is_available = np.zeros(len(trips), bool)
        for purpose, model in self._by_purpose.items():
            has_purpose = trips.columns["purpose"] == purpose
            for s, (_, available) in enumerate(model.attractions):
                is_available |= has_purpose & (segment == s) & np.not_equal(scope(available), 0)
        return is_available
