"""The tolls and fares that the networks know, written into `revenue` wherever the user has not listed them."""

from collections.abc import Iterable, Mapping, Sequence

from fourstep.appraisal.consumer_surplus.valuation import money_terms
from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.logit import Gev
from fourstep.expressions import ZERO, Expr, fix, name, only, substitute, without
from fourstep.schema import Formula
from fourstep.study.config import Config
from fourstep.study.ingredients import FARES, TOLLS, Ingredients, skims_with_tolls
from fourstep.study.mode_paths import by_purpose, road_skims

_KINDS = {TOLLS: "toll", FARES: "fare"}  # the kind of revenue that each goes under, unless the user has named one
_ZONE_CHARGES = "zone_charges"


def with_known_revenue(config: Config, models: Mapping[str, Model]) -> Config:
    """Return the configuration with every mode's tolls and fares in `revenue`, and with the skims that this takes.

    A study with no `revenue` at all also gets the charges at zones. `models` are as written, by file.
    """
    mode_models = [model for file in config.model_files()["mode"] if isinstance(model := models.get(file), Gev)]
    if not config.revenue:  # or else the user has said which of these charges are revenue
        config = _with_zone_charges(config, models)
    config = _with_tolls(config, mode_models)
    return _with_fares(config, mode_models)


def utilities_of(mode: str, models: Iterable[Gev]) -> list[Expr]:
    """Return a mode's utility in each of some models that has it."""
    return [model.expand(model.alternatives[mode].utility) for model in models if mode in model.alternatives]


def _with_zone_charges(config: Config, models: Mapping[str, Model]) -> Config:
    """Add the money that the mode models charge at a trip's ends, as they do for parking."""
    by_mode = {}
    for mode in config.modes:
        prices = {label: _zone_charge(config, models.get(each.mode), mode) for label, each in config.purposes.items()}
        if set(prices.values()) != {ZERO}:
            by_mode[mode] = Formula.of(by_purpose(prices))
    return config.model_copy(update={"revenue": {_ZONE_CHARGES: by_mode}}) if by_mode else config


def _zone_charge(config: Config, model: Model | None, mode: str) -> Expr:
    """Return the dollars in a mode's terms of money that have a zone variable and no skim, if they can be told."""
    if not isinstance(model, Gev) or model.sensitivity is None or not (terms := money_terms(model, mode)):
        return ZERO
    money = terms[0]
    variables = {label: formula.expr for label, formula in config.variables.items()}
    for _ in variables:  # no chain of definitions is longer
        money = substitute(money, variables)
    ingredients = Ingredients(config)
    of_resources = ingredients.of_names(config.appraisal.resource_costs)
    of_zones = {label for label in money.names if label.startswith(("o.", "d."))}
    left_out = {label for label in of_zones if ingredients.spelled(label) in of_resources}
    charge = without(only(money, of_zones), left_out | config.skim_names)
    if charge is ZERO:
        return ZERO
    # The utility of a dollar is a factor of every such term, so its parameters cancel at any value.
    dollar = model.by_class(model.sensitivity.cost)[0] * model.deflator
    known = {*of_zones, *config.attributes, *config.of_travellers, "purpose", "intrazonal"}
    price = fix(charge / dollar, dict.fromkeys(dollar.names - known, 1.0))
    return price if price.names <= known else ZERO


def _with_tolls(config: Config, models: Sequence[Gev]) -> Config:
    ingredients = Ingredients(config)
    if not skims_with_tolls(config):
        return config
    parking = config.park_and_ride
    drivers = [label for label, mode in config.modes.items() if mode.occupancy or (parking and label == parking.mode)]
    for mode in _unlisted(config, TOLLS, drivers, models):
        config, skim = _with_toll_skim(config, ingredients.of(utilities_of(mode, models)))
        if parking and mode == parking.mode:
            config, skim = _with_lot_skim(config, "car_skims", name(skim), "toll_to_lot")
            price = name(skim) / parking.occupancy
        else:
            vehicles = config.modes[mode].vehicles_per_trip
            price = by_purpose({purpose: name(skim) * vehicles(purpose) for purpose in config.purposes})
        config = _with_price(config, TOLLS, mode, price)
    return config


def _with_fares(config: Config, models: Sequence[Gev]) -> Config:
    if config.transit is None:
        return config
    parking = config.park_and_ride
    riders = [label for label in config.modes if label in config.transit.modes or (parking and label == parking.mode)]
    for mode in _unlisted(config, FARES, riders, models):
        if parking and mode == parking.mode:
            config, skim = _with_lot_skim(config, "skims", name("fare"), "fare_from_lot")
        else:
            config, skim = _with_fare_skim(config, Ingredients(config).of(utilities_of(mode, models)))
        config = _with_price(config, FARES, mode, name(skim))
    return config


def _unlisted(config: Config, charge: str, modes: Iterable[str], models: Sequence[Gev]) -> list[str]:
    """Return those of the `modes` whose `charge`, which is TOLLS or FARES, is under no kind of `revenue`."""
    ingredients = Ingredients(config)
    unlisted = []
    for mode in modes:
        prices = {kind: by_mode[mode].expr for kind, by_mode in config.revenue.items() if mode in by_mode}
        is_from_network = charge in ingredients.of(prices.values())
        # The user may have the same money from elsewhere: as a flat amount, or from a file that the model uses too.
        is_flat_fare = charge == FARES and mode in _transit_modes(config) and any(p.is_number for p in prices.values())
        is_named = _KINDS[charge] in prices or (charge == FARES and bool(prices))
        is_from_file = is_named and charge not in ingredients.of(utilities_of(mode, models))
        if not (is_from_network or is_flat_fare or is_from_file):
            unlisted.append(mode)
    return unlisted


def _transit_modes(config: Config) -> list[str]:
    """Return the modes that ride all the way, and so pay for no parking."""
    assert config.transit is not None
    parking = config.park_and_ride
    return [mode for mode in config.transit.modes if not (parking and mode == parking.mode)]


def _with_price(config: Config, charge: str, mode: str, price: Expr) -> Config:
    """Add a mode's price to the kind of revenue that has the same `charge` of other modes, or else to its own."""
    ingredients = Ingredients(config)
    kinds = [
        kind
        for kind, by_mode in config.revenue.items()
        if charge in ingredients.of(formula.expr for formula in by_mode.values())
    ]
    kind = kinds[0] if kinds else _KINDS[charge]
    by_mode = config.revenue.get(kind, {})
    total = by_mode[mode].expr + price if mode in by_mode else price
    return config.model_copy(update={"revenue": config.revenue | {kind: by_mode | {mode: Formula.of(total)}}})


def _with_toll_skim(config: Config, preferred: set[str]) -> tuple[Config, str]:
    """Return the configuration with a skim of the tolls alone, and its name. It is a `preferred` one if it can be."""
    assert config.network is not None
    if skims := [label for label, skim in road_skims(config).items() if skim.kind == "toll"]:
        return config, min(skims, key=lambda label: label not in preferred)
    label = _unused_name(config, "toll_paid")
    network = config.network.model_copy(update={"skims": config.network.skims | {label: "toll"}})
    return config.model_copy(update={"network": network}), label


def _with_fare_skim(config: Config, preferred: set[str]) -> tuple[Config, str]:
    """Return the configuration with a skim of the fares alone, and its name. It is a `preferred` one if it can be."""
    assert config.transit is not None
    if skims := [label for label, formula in config.transit.skims.items() if formula.expr is name("fare")]:
        return config, min(skims, key=lambda label: label not in preferred)
    label = _unused_name(config, "fare_paid")
    transit = config.transit.model_copy(update={"skims": config.transit.skims | {label: Formula("fare")}})
    return config.model_copy(update={"transit": transit}), label


def _with_lot_skim(config: Config, key: str, expr: Expr, label: str) -> tuple[Config, str]:
    """Return the configuration with `expr` among park-and-ride's `skims` or `car_skims`, and that skim's name."""
    assert config.transit is not None
    assert config.park_and_ride is not None
    skims: dict[str, Formula] = getattr(config.park_and_ride, key)
    for existing, formula in skims.items():
        if formula.expr is expr:
            return config, existing
    label = _unused_name(config, label)
    parking = config.park_and_ride.model_copy(update={key: skims | {label: Formula.of(expr)}})
    return config.model_copy(update={"transit": config.transit.model_copy(update={"park_and_ride": parking})}), label


def _unused_name(config: Config, label: str) -> str:
    taken = {*config.pair_names, *config.attributes, *config.surveyed}
    while label in taken:
        label += "_"
    return label
