"""Mistakes in the settings of realism tests and guidelines."""

from fourstep.errors import located
from fourstep.locations import CONFIG_FILE
from fourstep.study.ineffective_edits import is_used
from fourstep.study.names import Names


def check(names: Names) -> None:
    config = names.config
    for label, test in config.realism.items():
        place = f"{CONFIG_FILE}, realism.{label}"
        known = {*names.study.base.pair_names, *config.attributes, *names.zone_names(test.scale)}
        names.problems.known(f"{place}.scale", "variable", test.scale, known)
        names.problems.known(
            f"{place}.expect", "purpose", filter(None, (e.purpose for e in test.expect)), config.purposes
        )
        names.problems.known(f"{place}.expect", "mode", filter(None, (e.mode for e in test.expect)), config.modes)
        for variable in test.scale if not names.problems.found else ():
            with names.problems.catch(), located(place):
                if variable not in config.attributes and not is_used(names.study, names.study.base, variable):
                    names.problems.add(f"{place}.scale: no model uses {variable}")
    guidelines, place = config.guidelines, f"{CONFIG_FILE}, guidelines"
    named = {"work": "purposes", "fare_test": "realism", "transit": "modes"}
    for key in guidelines.model_fields_set & named.keys():
        names.problems.known(f"{place}.{key}", "name", [getattr(guidelines, key)], getattr(config, named[key]))
