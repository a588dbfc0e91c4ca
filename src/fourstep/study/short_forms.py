"""The classic model's short forms, written out as the models that they stand for.

A purpose's only mode becomes a logit of one alternative, its rates a cross-classification, and its attractions and
friction a gravity model with shadow prices. From there on nothing tells them from models in files.
"""

from itertools import product
from typing import Any

import numpy as np

from fourstep.demand.destination.settings import Attractions
from fourstep.demand.generation.settings import Generation
from fourstep.demand.mode.settings import EVERY_PURPOSE, Mode
from fourstep.demand.settings import ProductionRates, Purpose
from fourstep.errors import InputError, Problems, located, unknown
from fourstep.expressions import name, substitute
from fourstep.locations import CONFIG_FILE
from fourstep.study.config import Config

Document = dict[str, Any]
_MINUTE = -0.025  # utility. With one mode, no trip or benefit depends on it


def written_out(config: Config) -> tuple[Config, dict[str, Document]]:
    """Return the configuration with a model named in place of each short form, and those models by their names."""
    problems, documents, purposes = Problems(), dict[str, Document](), dict[str, Purpose]()
    counts, attractions = dict(config.generation.counts or {}), dict(config.attractions)
    for label, purpose in config.purposes.items():
        mode, gravity, rates = (f"{CONFIG_FILE}, purposes/{label}_{kind}" for kind in ("mode", "gravity", "rates"))
        changes = dict[str, object]()
        with problems.catch(), located(f"{CONFIG_FILE}, purposes.{label}"):
            if purpose.mode in config.modes:
                changes["mode"], documents[mode] = mode, _one_mode(label, purpose.mode, config.modes[purpose.mode])
            if purpose.friction or purpose.attractions or purpose.impedance or not purpose.destination:
                changes["destination"], documents[gravity] = gravity, _gravity(config, label, purpose)
                if purpose.balance and purpose.attractions:
                    attractions.setdefault(label, Attractions(target=purpose.attractions))
            if purpose.rates:
                if config.generation.method != "counts" or label in counts:
                    raise InputError("it has `rates`, so `generation` may list only other purposes, under `counts`")
                counts[label], documents[rates] = rates, _rates(config, purpose.rates)
                changes["share"] = purpose.share or float(np.mean(np.array(purpose.rates.table, float))) or 1
            elif not (counts or config.generation.model_fields_set):
                raise InputError("give its `rates`, or a model under `generation`")
        purposes[label] = purpose.model_copy(update=changes)
    problems.raise_any()
    generation: Generation = config.generation.model_copy(update={"counts": counts} if counts else {})
    update = {"purposes": purposes, "generation": generation, "attractions": attractions}
    return config.model_copy(update=update), documents


def _value_of_time(purpose: str, mode: Mode) -> float | None:
    values = mode.value_of_time or {}
    return values.get(purpose, values.get(EVERY_PURPOSE))


def _fare(purpose: str, mode: Mode) -> str:
    """Return what one traveller pays: an equal part of the vehicle's cost."""
    return f"({mode.cost or 0}) * {mode.vehicles_per_trip(purpose) or 1!r}"


def _one_mode(purpose: str, label: str, mode: Mode) -> Document:
    hour = _value_of_time(purpose, mode)
    if mode.time is None or (mode.cost and hour is None):
        key = (
            "the minutes of a trip as `time`" if mode.time is None else "a `value_of_time` for it, to weigh its `cost`"
        )
        raise InputError(f"its only mode is {label}, so modes.{label} needs {key}")
    model: Document = {"family": "logit", "parameters": {"b_time": {"fixed": _MINUTE}}}
    utility = f"b_time * ({mode.time})"
    if hour:
        model["parameters"] |= {"value_of_time": {"fixed": hour}, "b_cost": {"tied": "b_time * 60 / value_of_time"}}
        model["sensitivity"], utility = (
            {"cost": "b_cost", "time": "b_time"},
            f"{utility} + b_cost * {_fare(purpose, mode)}",
        )
    return model | {"alternatives": {label: {"utility": utility}}}


def _gravity(config: Config, label: str, purpose: Purpose) -> Document:
    if purpose.destination or not (purpose.friction and purpose.attractions):
        raise InputError("give a `destination` model, or else `attractions` and `friction`")
    impedance: str | None = purpose.impedance
    if impedance is None and (mode := config.modes.get(purpose.mode)):
        hour = _value_of_time(label, mode)
        impedance = f"{mode.time}" + (f" + {_fare(label, mode)} * 60 / {hour!r}" if mode.cost else "")
    if impedance is None:
        raise InputError("it has several modes, so say what its friction is of, as in `impedance: auto_time`")
    size = repr(substitute(purpose.attractions.expr, {k: name(f"d.{k}") for k in purpose.attractions.expr.names}))
    for generator in (each for each in config.special_generators.values() if label in each.trips):
        size += f" + (d.zone == {generator.zone!r})"  # open to trips even with no attractions of its own
    friction = purpose.friction.model_dump(exclude_defaults=True)
    fixed = {key: f.expr.value for key in "bc" if (f := getattr(purpose.friction, key)) and f.expr.is_number}
    friction |= {key: f"friction_{key}" for key in fixed}
    parameters = {f"friction_{key}": {"fixed": value} for key, value in fixed.items()}
    return {
        "family": "gravity",
        "parameters": parameters,
        "impedance": impedance,
        "attractions": size,
        "friction": friction,
    }


def _rates(config: Config, rates: ProductionRates) -> Document:
    for dimension in (dimension for dimension in rates.by if dimension not in config.segments):
        raise InputError(f"rates.by: {unknown('dimension of the segments', dimension, config.segments)}")
    classes: Document = {dimension: config.segments[dimension] for dimension in rates.by} or {"all": {"all": 1}}
    shape = tuple(len(config.segments[dimension]) for dimension in rates.by)
    try:
        table = np.array(rates.table, float)
    except (TypeError, ValueError):
        table = np.full(1, np.nan)
    if table.shape != shape or not (np.isfinite(table) & (table >= 0)).all():
        wanted = " of ".join(f"a list of {n} for {dimension}" for n, dimension in zip(shape, rates.by, strict=True))
        raise InputError(f"rates: the table must be {wanted or 'one number'}, with no rate below 0")
    cells = zip(product(*classes.values()), table.ravel().tolist(), strict=True)
    parameters = {"_".join(["rate", *cell]): {"fixed": rate} for cell, rate in cells}
    return {"family": "rates", "classes": classes, "parameters": parameters}
