"""Settings of transit, and of a scenario's changes to it."""

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

import pydantic
from pydantic import AfterValidator, BeforeValidator, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from fourstep.demand.time_of_day.settings import Hour
from fourstep.fields import Codes, Field, FilePath, Name, Source
from fourstep.locations import CONFIG_FILE
from fourstep.schema import Formula, Section, refuse
from fourstep.units import Units

TRANSIT_PLACE = f"{CONFIG_FILE}, transit"  # where messages say that these settings are
TRANSIT = "(transit)"  # the source of its skims, and the mode of their path skims
EVERY_PERIOD = "*"
VehicleKind = Literal["bus", "tram", "metro", "rail", "ferry", "other"]
# The default capacity of each kind of vehicle, in riders.
DEFAULT_CAPACITY: dict[str, float] = {"bus": 70, "tram": 200, "metro": 900, "rail": 700, "ferry": 300, "other": 100}
# The parts of a trip that a skim's expression can name. `fourstep transit` always writes the main parts.
MAIN_PARTS = ("cost", "in_vehicle", "wait", "walk", "boardings", "fare")
PARTS = (*MAIN_PARTS, "minutes", "crowding", "length", *(f"in_{kind}" for kind in DEFAULT_CAPACITY), "reach")
_EDITABLE = ("headway", "speed", "fare", "transfer_fare", "capacity", "on_roads")


def _date(text: str) -> str:
    try:
        return datetime.date.fromisoformat(text).isoformat()
    except ValueError:
        raise refuse(f'"{text}" is not a date such as 2024-03-05') from None


def _as_list(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _by_period(value: object) -> object:
    return value if isinstance(value, Mapping) else {EVERY_PERIOD: value}


Date = Annotated[str, BeforeValidator(str), AfterValidator(_date)]
LonLat = tuple[Annotated[float, pydantic.Field(ge=-180, le=180)], Annotated[float, pydantic.Field(ge=-90, le=90)]]


class Feed(Section):
    """A source of lines: GTFS, zipped or not, or a folder of line tables. Its `name` is by default the file's."""

    file: FilePath
    name: str | None = None
    date: Date | None = None

    @classmethod
    def shorthand(cls, value: object) -> object:
        if isinstance(value, str):
            value = {"file": value}
        if isinstance(value, Mapping) and isinstance(value.get("file"), str) and not value.get("name"):
            return {**value, "name": Path(value["file"]).stem}
        return value

    def named_files(self) -> list[str]:
        """Return the tables in the feed's folder, or else its one file."""
        folder = Path(self.file)
        tables = sorted(file for file in folder.glob("*") if file.suffix.lower() in (".txt", ".csv") and file.is_file())
        return [file.as_posix() for file in tables] or [self.file]


class Weights(Section):
    """The weights of the generalised cost: for a minute of waiting, of walking, and in each kind of vehicle."""

    wait: NonNegativeFloat = 2
    walk: NonNegativeFloat = 2
    bus: PositiveFloat = 1
    tram: PositiveFloat = 1
    metro: PositiveFloat = 1
    rail: PositiveFloat = 1
    ferry: PositiveFloat = 1
    other: PositiveFloat = 1


class Walk(Section):
    """The longest walks, as the crow flies, and their `speed`, in the study's unit. `WalkLimits` has the defaults."""

    access: PositiveFloat | None = None
    transfer: NonNegativeFloat | None = None
    speed: PositiveFloat | None = None

    def in_miles(self, units: Units) -> "WalkLimits":
        """Return the limits in miles, in which distances on the globe are measured."""
        return WalkLimits(**{key: value / units.mile for key, value in self if value is not None})


class WalkLimits(NamedTuple):
    """The longest `access` and `transfer` walks in miles, and the `speed` of walking in miles an hour."""

    access: float = 0.75
    transfer: float = 0.2
    speed: float = 3


class Fare(Section):
    """The fares that replace those of the feeds.

    A first boarding pays its route's fare, or else its operator's, or else the `flat` one, or else the feed's.
    A later one pays `transfer`, or `other_operator` after a ride with another. Both are expressions of the line.
    """

    flat: NonNegativeFloat | None = None
    by_operator: dict[str, NonNegativeFloat] = {}
    by_route: dict[str, NonNegativeFloat] = {}
    transfer: Field | None = None
    other_operator: Field | None = None

    @classmethod
    def shorthand(cls, value: object) -> object:
        return value if isinstance(value, Mapping | Fare) else {"flat": value}

    @property
    def named(self) -> dict[str, list[str]]:
        """The routes and the operators that have a fare of their own."""
        return {"route": list(self.by_route), "operator": list(self.by_operator)}


class CrowdingSettings(Section):
    """The crowding function, and when its equilibrium stops.

    A minute on board feels like 1 + alpha (riders / places) ** beta. The short form `false` is an `alpha` of 0.
    """

    alpha: NonNegativeFloat = 0.5
    beta: float = pydantic.Field(3, ge=1)
    gap: float = pydantic.Field(1e-3, gt=0, lt=1)
    max_iterations: PositiveInt = 200

    @classmethod
    def shorthand(cls, value: object) -> object:
        return {"true": {}, "false": {"alpha": 0}}.get(str(value).lower(), value)


class Boardings(Source):
    """Observed boardings, by `route` or else by `stop`."""

    route: Field | None = None
    stop: Field | None = None
    boardings: Field = "boardings"
    keep: Field | None = None

    @model_validator(mode="after")
    def _has_one_key(self) -> Self:
        if self.route and self.stop:
            raise refuse("give `route` or `stop`, not both")
        return self


class TransitPathSettings(Section):
    """The settings of transit that a study shares with `fourstep transit`.

    The wait is `wait_factor` times the combined headway, and each boarding adds `boarding_penalty` minutes. With a
    `value_of_time`, in money an hour, fares count in the choice of path. `on_roads` is a condition on the lines whose
    times follow road traffic. `operating_cost` is in money a vehicle-hour.
    """

    feeds: Annotated[list[Feed], BeforeValidator(_as_list)] = []
    date: Date | None = None
    wait_factor: NonNegativeFloat = 0.5
    weights: Weights = Weights()
    boarding_penalty: NonNegativeFloat = 5
    walk: Walk = Walk()
    fare: Fare = Fare()
    value_of_time: PositiveFloat | None = None
    capacity: dict[VehicleKind, PositiveFloat] = {}
    crowding: CrowdingSettings | None = None
    on_roads: Field = "kind == 'bus'"
    network_crs: str | None = None
    counts: Boardings | None = None
    operating_cost: dict[VehicleKind, NonNegativeFloat] = {}

    @model_validator(mode="after")
    def _has_distinct_feed_names(self) -> Self:
        if len({feed.name for feed in self.feeds}) < len(self.feeds):
            raise refuse("two feeds have the same name. Give one a `name`")
        return self


class Lot(Section):
    """A park-and-ride lot.

    Cars drive to its `zone`. Riders walk from its `stop`, or from a point `at` [lon, lat], or from the zone's middle.
    """

    zone: str
    stop: str | None = None
    at: LonLat | None = None


class ParkAndRide(Section):
    """The settings of park-and-ride.

    The trips of the `mode` drive to the lot with the least `car_cost` plus transit's cost, in minutes. The drive
    follows the path of the mode `car`, and `car_skims` describe it. `skims` describe the ride on from the lot.
    """

    mode: str
    car: str
    car_cost: Formula
    lots: dict[str, Lot] = {}
    occupancy: PositiveFloat = 1
    skims: dict[Name, Formula] = {}
    car_skims: dict[Name, Formula] = {}


class ZonePoints(Section):
    """The zone variables that place the zones, in a study with no polygons.

    With an `area`, in the unit of length squared, a zone is a disc.
    """

    lon: Formula | None = None
    lat: Formula | None = None
    area: Formula | None = None

    @model_validator(mode="after")
    def _has_both_coordinates(self) -> Self:
        if (self.lon is None) != (self.lat is None):
            raise refuse("give both `lon` and `lat`, or neither")
        return self


class Transit(TransitPathSettings):
    """A study's settings of transit.

    The trips of the `modes` are loaded. `hours` replace a period's own, where service runs in only a part of it.
    A rider may move to a period with better service, at a penalty of `other_period` minutes of waiting.
    """

    modes: Codes = []
    skims: dict[Name, Formula] = {}
    hours: dict[str, tuple[Hour, Hour]] = {}
    other_period: NonNegativeFloat = 60
    zones: ZonePoints = ZonePoints()
    park_and_ride: ParkAndRide | None = None
    period_skims: bool = False

    @property
    def riding_skims(self) -> set[str]:
        """The names of the skims that have the time on board."""
        on_board = {part for part in PARTS if part.startswith("in_") or part in ("minutes", "cost")}
        return {label for label, formula in self.skims.items() if formula.expr.names & on_board}

    @property
    def skim_names(self) -> list[str]:
        """The names of all the skims that transit gives to the models."""
        if self.park_and_ride is None:
            return list(self.skims)
        return [*self.skims, *self.park_and_ride.skims, *self.park_and_ride.car_skims]


class NewLine(Section):
    """A line that a scenario adds. It calls at `stops`, each an id or [lon, lat], or at road `nodes`.

    Its times are the `minutes` between them, or come from its `speed`, or else from the roads.
    """

    line: str
    stops: list[str | LonLat] = []
    nodes: list[str] = []
    headway: Annotated[dict[str, PositiveFloat], BeforeValidator(_by_period)]
    minutes: list[NonNegativeFloat] = []
    speed: PositiveFloat | None = None
    time_factor: PositiveFloat = 1
    dwell: NonNegativeFloat = 0
    two_way: bool = True
    kind: VehicleKind | None = None
    route: str | None = None
    operator: str | None = None
    fare: NonNegativeFloat | None = None
    capacity: PositiveFloat | None = None

    @model_validator(mode="after")
    def _has_stops_and_times(self) -> Self:
        calls = len(self.stops or self.nodes)
        if bool(self.stops) == bool(self.nodes) or calls < 2:
            raise refuse("give two or more `stops`, or else two or more `nodes`")
        if self.minutes and (self.speed or len(self.minutes) != calls - 1):
            raise refuse(f"give a `speed`, or else {calls - 1} `minutes`: one for each stop after the first")
        return self


class TransitChange(Section):
    """One of a scenario's changes to transit.

    `add` adds a line, `lots` adds park-and-ride lots, and `date` replaces that of all feeds.
    `set` and `remove` apply to the lines `where` a condition holds, in some `periods` or in all.
    """

    add: NewLine | None = None
    lots: dict[str, Lot] = {}
    date: Date | None = None
    where: Field | None = None
    set: dict[str, Formula] = {}
    remove: bool = False
    periods: Codes = []

    @property
    def gives_places(self) -> bool:
        """Whether it states the capacity of any vehicles."""
        return "capacity" in self.set or (self.add is not None and self.add.capacity is not None)

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        kinds = sum(map(bool, (self.add, self.lots, self.date, self.where)))
        has_one_edit = bool(self.set) != self.remove
        if kinds != 1 or bool(self.where) != has_one_edit or (self.periods and not self.where):
            raise refuse("give one of `add`, `lots` and `date`, or else `where` with `set` or `remove`")
        for key in self.set:
            if key not in _EDITABLE:
                raise refuse(f'"{key}" cannot be set. These can: {", ".join(_EDITABLE)}')
        return self
