"""A table of vehicles that states its own value of time is routed by it, and so gets a class of its own."""

from collections.abc import Sequence

from fourstep.study.config import Config
from fourstep.supply.road.assignment.settings import VehicleClass

_CARS = "cars"  # what is left of the one class of a study that names none


def with_table_classes(config: Config) -> Config:
    """Return the configuration with each table whose value of time is not its class's in a copy of that class."""
    for table, value in config.table_values_of_time.items():
        if value:  # time that is worth nothing cannot weigh a toll, so such a table keeps its class's routes
            config = _with_class_for(config, table, value)
    return config


def _with_class_for(config: Config, table: str, value_of_time: float) -> Config:
    roads = config.roads
    if roads is None:
        return config
    classes = dict(roads.classes) or {_CARS: VehicleClass()}
    if len(classes) == 1:
        everyone = [*(label for label, mode in config.modes.items() if mode.occupancy), *config.vehicle_tables]
        classes = {
            label: lone.model_copy(update={"vehicles": lone.vehicles or everyone}) for label, lone in classes.items()
        }
    old = next((label for label, vehicle in classes.items() if table in vehicle.vehicles), None)
    if old is None or classes[old].value_of_time == value_of_time:
        return config

    values = config.table_values_of_time
    moved = [label for label in classes[old].vehicles if values.get(label) == value_of_time]
    staying = [label for label in classes[old].vehicles if label not in moved]
    new = table if staying else old
    while staying and new in classes:
        new += "_"
    classes[new] = classes[old].model_copy(update={"vehicles": moved, "value_of_time": value_of_time})
    if staying:
        classes[old] = classes[old].model_copy(update={"vehicles": staying})
    config = config.model_copy(update={"roads": roads.model_copy(update={"classes": classes})})
    return _named_with(config, old, new) if staying else config


def _named_with(config: Config, old: str, new: str) -> Config:
    """Put the `new` class into the counts that name the `old` one, since they count its vehicles too."""
    assert config.roads is not None

    def extended(classes: Sequence[str]) -> list[str]:
        return [*classes, new] if old in classes else list(classes)

    counts = {
        label: column.model_copy(update={"classes": extended(column.classes)})
        for label, column in config.roads.counts.items()
    }
    return config.model_copy(update={"roads": config.roads.model_copy(update={"counts": counts})})
