"""Mistakes in the settings of realism tests and guidelines."""

from collections.abc import Iterable

from fourstep.errors import located
from fourstep.locations import CONFIG_FILE
from fourstep.study.ineffective_edits import is_used
from fourstep.study.names import Names
from fourstep.units import code_name
from fourstep.validation.settings import RealismTest


def check(names: Names) -> None:
    """Record the mistakes in the study's realism tests and guidelines."""
    for label, test in names.config.realism.items():
        _check_realism_test(names, test, f"{CONFIG_FILE}, realism.{label}")
    _check_guidelines(names)


def _check_realism_test(names: Names, test: RealismTest, place: str) -> None:
    config = names.config
    study = names.study
    problems = names.problems
    variables = {*study.base.pair_names, *config.attributes, *names.zone_names(test.scale)}
    problems.known(f"{place}.scale", "variable", test.scale, variables)
    purposes = [expectation.purpose for expectation in test.expect if expectation.purpose]
    problems.known(f"{place}.expect", "purpose", purposes, config.purposes)
    modes = [expectation.mode for expectation in test.expect if expectation.mode]
    problems.known(f"{place}.expect", "mode", modes, config.modes)
    for expectation in test.expect:
        measure = config.units.name_of(code_name(expectation.measure))
        if measure != expectation.measure:
            problems.add(
                f"{place}.expect: the study is in {config.units.worded('miles')}, "
                f"so write `measure: {measure}` in place of `{expectation.measure}`"
            )
    if problems.found:
        return
    for variable in test.scale:
        with problems.catch(), located(place):
            if variable not in config.attributes and not is_used(study, study.base, variable):
                problems.add(f"{place}.scale: no model uses {variable}")


def _check_guidelines(names: Names) -> None:
    """Check the names that the guidelines state. A default may name something that the study lacks."""
    config = names.config
    choices: dict[str, Iterable[str]] = {"work": config.purposes, "fare_test": config.realism, "transit": config.modes}
    for key, known in choices.items():
        if key in config.guidelines.model_fields_set:
            names.problems.known(f"{CONFIG_FILE}, guidelines.{key}", "name", [getattr(config.guidelines, key)], known)
