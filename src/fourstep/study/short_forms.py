"""The classic model's short forms, written out as the models that they stand for.

A purpose's only mode becomes a logit of one alternative, its rates a cross-classification, and its attractions and
friction a gravity model with shadow prices. From there on nothing tells them from models in files.
"""

from itertools import product
from typing import Any

import numpy as np

from fourstep.demand.destination.settings import Attractions
from fourstep.demand.mode.settings import EVERY_PURPOSE, Mode
from fourstep.demand.settings import ProductionRates, Purpose
from fourstep.errors import InputError, Problems, located, unknown
from fourstep.expressions import name, substitute
from fourstep.locations import CONFIG_FILE
from fourstep.study.config import Config

Document = dict[str, Any]
_UTILITY_A_MINUTE = -0.025  # with one mode, no trip or benefit depends on it


def expand_short_forms(config: Config) -> tuple[Config, dict[str, Document]]:
    """Return the configuration with a model named in place of each short form, and those models by their names."""
    problems = Problems()
    documents: dict[str, Document] = {}
    purposes: dict[str, Purpose] = {}
    count_models = dict(config.generation.counts or {})
    attractions = dict(config.attractions)
    for label, purpose in config.purposes.items():
        prefix = f"{CONFIG_FILE}, purposes/{label}"  # of the names that stand for model files
        changes: dict[str, object] = {}
        with problems.catch(), located(f"{CONFIG_FILE}, purposes.{label}"):
            if purpose.mode in config.modes:
                documents[f"{prefix}_mode"] = _single_mode_model(label, purpose.mode, config.modes[purpose.mode])
                changes["mode"] = f"{prefix}_mode"
            if purpose.friction or purpose.attractions or purpose.impedance or not purpose.destination:
                documents[f"{prefix}_gravity"] = _gravity_model(config, label, purpose)
                changes["destination"] = f"{prefix}_gravity"
                if purpose.balance and purpose.attractions:
                    attractions.setdefault(label, Attractions(target=purpose.attractions))
            if purpose.rates:
                if config.generation.method != "counts" or label in count_models:
                    raise InputError("it has `rates`, so `generation` may list only other purposes, under `counts`")
                documents[f"{prefix}_rates"] = _rates_model(config, purpose.rates)
                count_models[label] = f"{prefix}_rates"
                mean_rate = float(np.mean(np.array(purpose.rates.table, float)))
                changes["share"] = purpose.share or mean_rate or 1
            elif not (count_models or config.generation.model_fields_set):
                raise InputError("give its `rates`, or a model under `generation`")
        purposes[label] = purpose.model_copy(update=changes)
    problems.raise_any()
    generation = config.generation.model_copy(update={"counts": count_models} if count_models else {})
    update = {"purposes": purposes, "generation": generation, "attractions": attractions}
    return config.model_copy(update=update), documents


def _value_of_time(purpose: str, mode: Mode) -> float | None:
    values = mode.value_of_time or {}
    return values.get(purpose, values.get(EVERY_PURPOSE))


def _cost_a_traveller(purpose: str, mode: Mode) -> str:
    """Return the expression of what one traveller pays: an equal part of the vehicle's cost."""
    return f"({mode.cost or 0}) * {mode.vehicles_per_trip(purpose) or 1!r}"


def _single_mode_model(purpose: str, label: str, mode: Mode) -> Document:
    """Return a logit whose only alternative is the mode of this `label`."""
    value_of_time = _value_of_time(purpose, mode)
    needs = f"its only mode is {label}, so modes.{label} needs"
    if mode.time is None:
        raise InputError(f"{needs} the minutes of a trip as `time`")
    if mode.cost and value_of_time is None:
        raise InputError(f"{needs} a `value_of_time` for it, to weigh its `cost`")
    model: Document = {"family": "logit", "parameters": {"b_time": {"fixed": _UTILITY_A_MINUTE}}}
    utility = f"b_time * ({mode.time})"
    if value_of_time:
        model["parameters"]["value_of_time"] = {"fixed": value_of_time}
        model["parameters"]["b_cost"] = {"tied": "b_time * 60 / value_of_time"}
        model["sensitivity"] = {"cost": "b_cost", "time": "b_time"}
        utility += f" + b_cost * {_cost_a_traveller(purpose, mode)}"
    model["alternatives"] = {label: {"utility": utility}}
    return model


def _impedance(config: Config, label: str, purpose: Purpose) -> str:
    """Return a gravity model's impedance: as stated, or else the generalised minutes of the purpose's only mode."""
    if purpose.impedance is not None:
        return purpose.impedance
    mode = config.modes.get(purpose.mode)
    if mode is None:
        raise InputError("it has several modes, so say what its friction is of, as in `impedance: auto_time`")
    if not mode.cost:
        return f"{mode.time}"
    return f"{mode.time} + {_cost_a_traveller(label, mode)} * 60 / {_value_of_time(label, mode)!r}"


def _gravity_model(config: Config, label: str, purpose: Purpose) -> Document:
    if purpose.destination or not (purpose.friction and purpose.attractions):
        raise InputError("give a `destination` model, or else `attractions` and `friction`")
    impedance = _impedance(config, label, purpose)

    at_destination = {variable: name(f"d.{variable}") for variable in purpose.attractions.expr.names}
    attractions = repr(substitute(purpose.attractions.expr, at_destination))
    for generator in config.special_generators.values():
        if label in generator.trips:
            attractions += f" + (d.zone == {generator.zone!r})"  # open to trips even with no attractions of its own

    # A coefficient that is given as a number becomes a fixed parameter.
    friction = purpose.friction.model_dump(exclude_defaults=True)
    parameters = {}
    for key in ("b", "c"):
        coefficient = getattr(purpose.friction, key)
        if coefficient and coefficient.expr.is_number:
            friction[key] = f"friction_{key}"
            parameters[f"friction_{key}"] = {"fixed": coefficient.expr.value}
    return {
        "family": "gravity",
        "parameters": parameters,
        "impedance": impedance,
        "attractions": attractions,
        "friction": friction,
    }


def _rates_model(config: Config, rates: ProductionRates) -> Document:
    """Return a cross-classification with a fixed rate for each cell of the table."""
    for dimension in rates.by:
        if dimension not in config.segments:
            raise InputError(f"rates.by: {unknown('dimension of the segments', dimension, config.segments)}")
    classes: Document = {dimension: config.segments[dimension] for dimension in rates.by} or {"all": {"all": 1}}
    shape = tuple(len(config.segments[dimension]) for dimension in rates.by)
    try:
        table = np.array(rates.table, float)
    except (TypeError, ValueError):  # it is ragged, or holds text, and is refused below
        table = np.full(1, np.nan)
    if table.shape != shape or not (np.isfinite(table) & (table >= 0)).all():
        levels = [f"a list of {size} for {dimension}" for size, dimension in zip(shape, rates.by, strict=True)]
        raise InputError(f"rates: the table must be {' of '.join(levels) or 'one number'}, with no rate below 0")
    cells = zip(product(*classes.values()), table.ravel().tolist(), strict=True)
    parameters = {"_".join(["rate", *cell]): {"fixed": rate} for cell, rate in cells}
    return {"family": "rates", "classes": classes, "parameters": parameters}
