"""Mistakes in the settings of zones, purposes and the survey."""

from fourstep.locations import CONFIG_FILE
from fourstep.study.names import Names


def check(names: Names) -> None:
    config = names.config
    if not any(purpose.home_based for purpose in config.purposes.values()):
        names.problems.add(f"{CONFIG_FILE}, purposes: at least one must be home-based")
    survey = config.survey
    persons = survey.persons if survey else None
    if survey and persons and (persons.columns or persons.weight) and survey.trips.person and not persons.id:
        names.problems.add(f"{CONFIG_FILE}, survey.trips.person: this needs survey.persons.id too")
    for label, formula in config.zones.variables.items():
        names.over_zones(f"{CONFIG_FILE}, zones.variables.{label}", formula.expr.names, leaving_out=label)
    names.over_zones(f"{CONFIG_FILE}, zones.households", [config.zones.households])
    names.over_zones(f"{CONFIG_FILE}, zones.district", [config.zones.district] if config.zones.district else [])
