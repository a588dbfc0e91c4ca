"""The money in a study's trips: what the mode models charge, what a mile costs, and what the models leave out."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import cast

from fourstep.appraisal.consumer_surplus.valuation import money_terms
from fourstep.appraisal.consumer_surplus.vehicles import TableValues
from fourstep.appraisal.settings import EVERY_VEHICLE
from fourstep.appraisal.stated_values import StatedValues
from fourstep.choice.models.choices.logit import Gev
from fourstep.errors import InputError
from fourstep.expressions import ONE, Expr, derivative, parse, substitute
from fourstep.study.ingredients import FARES, TOLLS, Ingredients
from fourstep.study.known_revenue import utilities_of
from fourstep.study.study import Study


class TravelCosts:
    """Answers questions on the money in a study's trips, from its settings alone. Rates are dollars a vehicle-mile."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._config = study.config
        self._ingredients = Ingredients(study.config)
        self._models = {label: cast(Gev, study.models[each.mode]) for label, each in study.config.purposes.items()}

    @property
    def driven(self) -> list[str]:
        """The modes that drive a vehicle, park-and-ride among them."""
        parking = self._config.park_and_ride
        return list(dict.fromkeys([*self._study.paths.driven, *([parking.mode] if parking else [])]))

    @property
    def vehicles(self) -> list[str]:
        """Those modes, and the tables of vehicles that are on the roads."""
        return [*self.driven, *filter(self._study.paths.class_of, self._config.vehicle_tables)]

    def utilities(self, mode: str) -> list[Expr]:
        """Return a mode's utility in each purpose, with the study's variables as they are named."""
        return utilities_of(mode, self._models.values())

    def money_terms(self, mode: str) -> list[Expr]:
        """Return the terms of money in those utilities."""
        return [term for model in self._models.values() for term in money_terms(model, mode)]

    def prices(self, mode: str) -> dict[str, Expr]:
        """Return what a trip by a mode pays, by kind of revenue."""
        return {kind: by_mode[mode].expr for kind, by_mode in self._config.revenue.items() if mode in by_mode}

    def running_cost(self, vehicles: str, like: Mapping[str, str]) -> float | None:
        """Return the stated rate of a mode or a table: the appraisal's, or else its class's, or None.

        A new mode that has no rate of its own has that of the mode that it is `like`.
        """
        rates = self._config.appraisal.running_costs
        old = like.get(vehicles, vehicles)
        parking = self._config.park_and_ride
        assigned_as = parking.car if parking and old == parking.mode else old
        vehicle_class = self._study.paths.class_of(assigned_as)
        for label in (vehicles, old, assigned_as, vehicle_class, EVERY_VEHICLE):
            if label in rates:
                return rates[label]
        if self._config.roads is None or vehicle_class is None:
            return None
        settings = self._config.roads.every_class[vehicle_class]
        is_stated = {"cost_per_mile", "cost_per_km"} & settings.model_fields_set
        return settings.running_cost if is_stated else None

    def lacks_running_cost(self, vehicles: str) -> bool:
        """Say whether a mile by a mode or a table has no cost: none is stated, and the mode models charge none."""
        if self.running_cost(vehicles, {}) is not None:
            return False
        if vehicles in self._config.modes:
            by_purpose = [money_terms(m, vehicles) for m in self._models.values() if vehicles in m.alternatives]
            return not all(self._ingredients.of(terms) & self.a_mile.keys() for terms in by_purpose)
        # A class with no value of time takes both that and the cost of a mile from the models.
        paths = self._study.paths
        vehicle_class = paths.class_of(vehicles)
        assert self._config.roads is not None
        assert vehicle_class is not None
        is_from_models = self._config.roads.every_class[vehicle_class].value_of_time is None
        modes = [mode for mode in paths.driven if paths.class_of(mode) == vehicle_class] or paths.driven
        routed = paths.routed.keys() & self.a_mile.keys()
        return not (is_from_models and any(self._ingredients.of(self.money_terms(mode)) & routed for mode in modes))

    @cached_property
    def a_mile(self) -> dict[str, Expr]:
        """What one more mile of driving adds to each skim that grows with length: 1 for a distance."""
        config = self._config
        variables = self._study.base.pair_variables
        distance = self._study.base.distance
        skims = distance.names & self._study.base.pair_names
        added = {label: ONE / derivative(distance, label) for label in sorted(skims)}
        length = (config.network.length if config.network else None) or "length"
        for label, skim in self._study.paths.skims.items():
            if skim.kind == "length":
                added[label] = ONE
            elif skim.source and not skim.kind:
                with suppress(InputError):  # a column whose name is no expression
                    source = parse(skim.source)
                    if lengths := source.names & {"length", length}:
                        added[label] = derivative(source, min(lengths))
        for label, formula in (config.park_and_ride.car_skims if config.park_and_ride else {}).items():
            drive = substitute(formula.expr, variables)
            if slopes := [derivative(drive, skim) * added[skim] for skim in sorted(drive.names & added.keys())]:
                added[label] = sum(slopes[1:], slopes[0])
        return added

    def unfelt_charges(self, purpose: str, mode: str) -> list[str]:
        """Return the kinds of revenue that are a mode's tolls or fares, and that its utility knows nothing of."""
        felt = self._ingredients.of(utilities_of(mode, [self._models[purpose]]))
        made_of = {kind: self._ingredients.of([price]) for kind, price in self.prices(mode).items()}
        return [kind for kind, names in made_of.items() if names & {TOLLS, FARES} and not names & felt]

    def stated_values(self, like: Mapping[str, str]) -> StatedValues:
        """Return what the appraisal adds to the models' own values. `like` has the old mode of each new one."""
        config = self._config
        modes = [*config.modes, *like]
        rates = {mode: self.running_cost(mode, like) for mode in modes}
        unfelt = {
            purpose: {mode: kinds for mode in modes if (kinds := self.unfelt_charges(purpose, like.get(mode, mode)))}
            for purpose in config.purposes
        }
        values_of_time = config.table_values_of_time
        return StatedValues(
            running_costs={mode: rate for mode, rate in rates.items() if rate},
            a_mile=self.a_mile,
            lot_occupancy=config.park_and_ride.occupancy if config.park_and_ride else 1,
            unfelt_charges=unfelt,
            business_travel=config.appraisal.business_travel,
            tables={
                table: TableValues(values_of_time.get(table), self.running_cost(table, {}) or 0)
                for table in config.vehicle_tables
            },
        )
