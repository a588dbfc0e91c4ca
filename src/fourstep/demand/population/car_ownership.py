"""Car ownership, or another household attribute that no Census counts, as a margin that a model predicts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.choice.models.counts.sheffi_sequential import Sequential
from fourstep.demand.fitted_model import FittedModel
from fourstep.demand.population.incidence import ControlledQuantity
from fourstep.demand.population.ipf import Margin
from fourstep.demand.population.residents import Residents
from fourstep.errors import located


@dataclass(frozen=True)
class OwnershipModel:
    """A count model of a household attribute, the control that it stands in for, and the households it applies to."""

    quantity: ControlledQuantity
    fitted: FittedModel[Sequential]
    residents: Residents

    def households_by_count(self, weights: FloatArray) -> FloatArray:
        """Return the expected households with 0, 1, ... cars, as (zones, categories).

        `weights` (zones, cells) are the households as the Census controls alone weight them.
        """
        model = self.fitted.model
        groups = self.residents.homes(weights, enumerated=True)
        zone_variables = self.residents.home_variables()
        parameters = {"top_mean": model.top or 0} | dict(self.fitted.values)
        households = np.zeros((len(self.residents.zones.ids), len(self.quantity.categories)))
        for rows in groups.batches():
            with located(model.source):
                evaluate = groups.evaluator(zone_variables, parameters, rows)
                probabilities = model.forecast(evaluate, parameters).distribution
            np.add.at(households, groups.zone[rows], (probabilities * groups.households[rows]).T)
        return households

    def margin(self, weights: FloatArray) -> Margin:
        """Return `households_by_count` as a margin, in which each zone is an area."""
        ids = self.residents.zones.ids
        positions = np.arange(len(ids))
        return Margin(
            name=self.quantity.control,
            areas=ids.astype(str),
            categories=list(self.quantity.categories),
            counts=self.households_by_count(weights),
            incidence=self.quantity.cell_incidence(self.residents.segments.households),
            crosswalk=pd.DataFrame({"zone": positions, "area": positions, "share": 1.0}),
        )
