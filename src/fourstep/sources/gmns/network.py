"""A GMNS link table, turned into the columns that any other link table has."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from fourstep.arrays import BoolArray, FloatArray
from fourstep.errors import InputError, listing, located, unknown
from fourstep.fields import Source
from fourstep.notes import Note, Severity
from fourstep.sources.gmns.folder import READ, UNREAD, gmns_files_beside
from fourstep.sources.gmns.nodes import Nodes
from fourstep.sources.gmns.uses import CARS, Uses
from fourstep.sources.lengths import fitting_unit, metres_a_unit, straight_metres
from fourstep.sources.tables import read_table
from fourstep.table import Table
from fourstep.table.cells import plain_name
from fourstep.units import METRES, Units, length_named

_SPEEDS = {"mph": METRES["mile"], "km/h": METRES["km"], "m/s": 3600 * METRES["metre"], "ft/s": 3600 * METRES["foot"]}
_SPEED_SPELLINGS = dict.fromkeys(["kph", "kmh", "kmph"], "km/h") | {"mps": "m/s", "fps": "ft/s"}
_LONGEST_MEDIAN_METRES = 30_000
_LIST_THE_USES = "List the uses to keep in `network.uses`"
_DELAY_COLUMN = re.compile(r"vdf_(fftt|cap|alpha|beta)1?")  # as DTALite and osm2gmns name them


def is_gmns(links: Table) -> bool:
    """Say whether a table has the specification's columns."""
    has_times = any(map(links.find, ("free_speed", "vdf_fftt", "vdf_fftt1")))
    return has_times and all(map(links.find, ("from_node_id", "to_node_id")))


def _are_map_units(length: FloatArray, ends: FloatArray) -> bool:
    """Say whether the lengths are in the unit of coordinates so large that it must be the metre or the foot."""
    east, north = (ends[:, 1] - ends[:, 0]).T
    ratio = metres_a_unit(length, np.hypot(east, north))
    return fitting_unit(ratio) == "metre" and bool((np.abs(ends) > 20_000).any())


def _lanes(links: Table) -> FloatArray:
    """Return each link's lanes, which are 1 where they are not given."""
    return np.nan_to_num(links.numbers("lanes"), nan=1) if links.find("lanes") else np.ones(len(links))


def _ratio(numerator: FloatArray, denominator: FloatArray) -> FloatArray:
    return np.divide(numerator, denominator, out=np.ones(len(denominator)), where=denominator > 0)


class Gmns:
    """A GMNS network: its table of links, with the node.csv, config.csv and use_group.csv that lie beside it.

    `stated` has the columns and files that the user's settings name, which are taken as they are.
    """

    def __init__(
        self, links: Table, settings: Source, stated: Collection[str], units: Units, notes: list[Note]
    ) -> None:
        self.raw = links.with_columns({end: links.ids(f"{end}_id") for end in ("from_node", "to_node")})
        self.stated = stated
        self.units = units
        self.notes = notes
        files = gmns_files_beside(settings.file)
        tables = {name: read_table(files[name], notation=settings, notes=notes) for name in READ if name in files}
        self.nodes = Nodes(tables["node"], notes) if "node" in tables else None
        self._use_groups = tables.get("use_group")
        self.uses = Uses(links, self._use_groups)
        self._kept_uses: Collection[str] = ["auto"]
        self.config: dict[str, str] = {}
        if config := tables.get("config"):
            self.config = {plain_name(column): str(config.labels(column)[0]) for column in config.columns}
        self.config_source = f"config.csv beside {links.source}"
        self.has_own_times = "time" in stated and links.find("time") is not None
        for name, remedy in UNREAD.items():
            if name in files and files[name] not in map(Path, stated):
                notes.append(Note(files[name].as_posix(), f"this file is not used. {remedy}"))

    def _note(self, text: str, severity: Severity = Severity.WARNING) -> None:
        self.notes.append(Note(self.raw.source, text, severity))

    def note_expressions(self, time: str | None, capacity: str | None) -> None:
        """Note the settings that would do again what this reader does."""
        in_time = self._columns_in(time)
        in_capacity = self._columns_in(capacity)
        if {"capacity", "lanes"} <= in_capacity:
            self._note("`capacity` is that of all lanes, so `network.capacity` counts them twice. Leave it out.")
        unit = length_named(self.config.get("long_length", self.units.length))
        if {"length", "free_speed"} <= in_time and unit != self.units.length:
            self._note(
                f"in `network.time`, `length` is in {self.units.length} but `free_speed` is as the file has it. Use "
                "`time`, which comes from both."
            )

    def _columns_in(self, expression: str | None) -> set[str]:
        return {name.casefold() for name in self.raw.expression(expression or "0").names}

    def _optional(self, *columns: str, default: float | FloatArray) -> FloatArray:
        """Return each link's value in the first of some columns that has one."""
        values = np.broadcast_to(np.asarray(default, float), len(self.raw))
        for column in reversed(columns):
            if self.raw.find(column):
                cells = self.raw.numbers(column)
                values = np.where(np.isnan(cells), values, cells)
        return values

    def links(self, uses: Collection[str] | None) -> Table:
        """Return the links that are open to some `uses`, or to cars, with our columns in the study's units."""
        self._kept_uses = uses or self._kept_uses
        lane_capacity = self._optional("capacity", default=np.nan)
        columns = {
            "capacity": self._stated_or("vdf_cap", lane_capacity * _lanes(self.raw)),
            "alpha": self._optional("alpha", "vdf_alpha", "vdf_alpha1", default=0.15),
            "beta": self._optional("beta", "vdf_beta", "vdf_beta1", default=4),
            "toll": self._tolls(),
            "two_way": self._two_way(),
        }
        if self.has_own_times and "length" in self.stated:
            if self.config:
                self._note("the settings name its own `time` and `length`, so config.csv's units are not used.")
        else:
            columns |= self._lengths_and_times()
        self._note_delay_functions()
        allows = {column: flags.astype(float) for column, flags in self.uses.columns().items()}
        return self.raw.with_columns(allows | columns).take(self._open_to(uses))

    def _stated_or(self, column: str, worked_out: FloatArray) -> FloatArray:
        """Return a column's values where they are above 0, and elsewhere those `worked_out`.

        DTALite and osm2gmns state a link's whole capacity and its minutes, perhaps with a period's number.
        """
        stated = self._optional(column, f"{column}1", default=0)
        return np.where(stated > 0, stated, worked_out)

    def _note_delay_functions(self) -> None:
        named = [column for column in self.raw.columns if column.lower().startswith("vdf_")]
        used = [column for column in named if _DELAY_COLUMN.fullmatch(column.lower())]
        if used:
            self._note(f"its delay functions are taken from {listing(used, 8)}.", Severity.INFO)
        if unused := [column for column in named if column not in used]:
            self._note(f"{listing(unused, 12)}: not used, unless a key of `network` such as `capacity` names one.")

    def _tolls(self) -> FloatArray:
        tolls = self._optional("toll", default=0)
        currency = self.config.get("currency", "")
        is_cents = bool(re.search("cent|pence", currency.lower()))
        if tolls.any() and self.units.differ_from(re.sub("(?i)^(us )?(cents?|pence)$", "", currency)):
            taken_as = f"hundredths of {self.units.currency}" if is_cents else self.units.currency
            self._note(f'config.csv gives tolls in "{currency}", which are taken as {taken_as}. See `units.currency`.')
        return tolls / (100 if is_cents else 1)

    def _two_way(self) -> BoolArray:
        """Return whether each link runs both ways.

        `dir_flag` is about a link's shape, but older files have it in place of `directed`.
        """
        directed = self._optional("directed", default=np.nan)
        dir_flag = np.where(np.isnan(directed), self._optional("dir_flag", default=1), 1)
        if "two_way" in self.stated or (dir_flag == 1).all():
            return np.asarray(directed == 0)
        ends = list(zip(self.raw.labels("from_node").tolist(), self.raw.labels("to_node").tolist(), strict=True))
        listed = set(ends)
        has_no_reverse = np.array([(head, tail) not in listed for tail, head in ends])
        is_flagged_two_way = (dir_flag == 0) & has_no_reverse
        self._note_directions(
            is_flagged_two_way, "`dir_flag` is 0 and there is no `directed`, so these links run both ways"
        )
        self._note_directions(
            dir_flag == -1, "a `dir_flag` of -1 turns only a shape round, so these links still start at from_node_id"
        )
        return np.asarray((directed == 0) | is_flagged_two_way)

    def _note_directions(self, rows: BoolArray, text: str) -> None:
        if rows.any():
            self._note(f"{text} ({self.raw.describe(rows)}). To say otherwise, give `directed`, or `network.two_way`.")

    def _open_to(self, uses: Collection[str] | None) -> BoolArray:
        """Return whether each link is open to some `uses`, or by default to cars."""
        is_open = self.uses.allow(self.uses.meanings(use.lower() for use in uses or ["auto"]))
        wanted = listing(uses or ["cars"])
        if not is_open.any():
            self.raw.refuse(~is_open, f"`allowed_uses` has {wanted} on no link", f"{_LIST_THE_USES}.")
        if not is_open.all():
            self._note(f"left out links that allow no {wanted} ({self.raw.describe(~is_open)}).", Severity.INFO)
        if uses is None:
            self._note_unapplied_uses(is_open)
        return is_open

    def _note_unapplied_uses(self, is_open: BoolArray) -> None:
        """Note the links that keeping those open to cars may get wrong: with unknown uses, or for certain vehicles."""
        is_unknown = self.uses.allow(set(self.uses.unknown)) & ~is_open
        if is_unknown.any():
            text = f"`allowed_uses` has {listing(self.uses.unknown)}, an unknown use that is taken to mean no cars"
            self._note(f"{text} ({self.raw.describe(is_unknown)}). {_LIST_THE_USES}, or define it in use_group.csv.")
        allows_solo = self.uses.allow({"sov"})
        is_restricted = self.uses.allow(CARS - {"sov"}) & ~allows_solo
        if "truck" in self.uses.named:
            is_restricted |= self.uses.allow({"truck"}) != allows_solo
        if is_restricted.any():
            cause = f"`allowed_uses` keeps some links for certain vehicles ({self.raw.describe(is_restricted)})"
            remedy = f"{_LIST_THE_USES}, and give each class its `barred`, as in `barred: not allows_truck`."
            self._note(f"{cause}, but is not applied by class. {remedy}")

    def _lengths_and_times(self) -> dict[str, FloatArray]:
        """Return `length` in the study's unit, and `time` in minutes unless the settings name their own."""
        unit = self._length_unit()
        length = self.raw.numbers("length") * (METRES[unit] / self.units.metres)
        if unit != self.units.length:
            text = f"lengths are turned from {unit} into {self.units.length}, as config.csv or the nodes say."
            self._note(text, Severity.INFO)
        if self.has_own_times:
            return {"length": length}
        if self.raw.find("time"):
            self._note('times come from `length` and `free_speed`. To use the column "time", set `network.time: time`.')
        speed = self._optional("free_speed", default=np.nan) * (self._speed_unit(unit) / self.units.metres)
        minutes = np.divide(60 * length, speed, out=np.full(len(self.raw), np.nan), where=speed != 0)
        return {"length": length, "time": self._stated_or("vdf_fftt", minutes)}

    def _speed_unit(self, length_unit: str) -> float:
        """Return the metres an hour in one unit of `free_speed`."""
        given = self.config.get("speed", "").lower()
        if not given:
            given = "km/h" if length_unit in ("km", "metre") else "mph"
            text = f"config.csv gives no `speed`, so `free_speed` is taken as {given}, with `length` in {length_unit}."
            self._note(text, Severity.INFO if length_unit == self.units.length else Severity.WARNING)
        given = re.sub(r"\s*(/|\bper\b)\s*", "/", given)
        distance, _, period = _SPEED_SPELLINGS.get(given, given).partition("/")
        unit = length_named(distance)
        if unit and (not period or period.startswith("h")):
            return METRES[unit]
        if unit and period.startswith("s"):
            return METRES[unit] * 3600
        if given not in _SPEEDS:
            raise InputError(f"{self.config_source}, speed: {unknown('unit', given, _SPEEDS)}")
        return _SPEEDS[given]

    def _length_unit(self) -> str:
        """Return the unit of `length`. Files are often wrong about it, so it is checked against the nodes."""
        given = self.config.get("long_length")
        unit = length_named(given or self.units.length)
        if unit is None:
            raise InputError(f"{self.config_source}, long_length: {unknown('unit', str(given), METRES)}")
        length = self.raw.numbers("length")
        ends = self.ends(self.raw)
        metres = self._metres_a_unit(length, ends)
        fitting = fitting_unit(metres)
        is_far_off = not 0.1 < metres / METRES[unit] < 10
        claim = f"the unit of length is {'given' if given else 'taken'} as {unit}"
        remedy = "Set `long_length` in config.csv."
        if fitting is not None:
            if is_far_off:
                self._note(f"{claim}, but the nodes' coordinates show {fitting}, which is used. {remedy}")
                return fitting
            if fitting != unit:
                self._note(f"{claim}, but by the nodes' coordinates `length` fits {fitting}. {remedy}")
        elif self.crs and not np.isnan(metres):
            if is_far_off:
                raise InputError(
                    f"{self.raw.source}: in no unit do the lengths fit the nodes' coordinates. Check `crs`."
                )
            self._note(f"{claim}, but `length` is {METRES[unit] / metres:.2g} times the straight line. {remedy}")
        elif (length > 0).any():  # the coordinates tell nothing, so the lengths must at least be plausible
            median = np.median(length[length > 0])
            median_metres = median * METRES[unit]
            is_map_unit = ends is not None and METRES[unit] > 1 and _are_map_units(length, ends)
            text = f"{claim}, so most links would be over {median:,.3g} of those long. {remedy}"
            if is_map_unit or median_metres > 50 * METRES["mile"]:
                raise InputError(f"{self.raw.source}: {text}")
            if median_metres > _LONGEST_MEDIAN_METRES and not given:
                self._note(text)
        return unit

    def _metres_a_unit(self, length: FloatArray, ends: FloatArray | None) -> float:
        """Return the straight metres in one unit of length, or NaN if the nodes' coordinate system is not known."""
        if ends is None:
            return np.nan
        may_be_degrees = not (np.abs(ends) > (180, 90)).any()
        if not (self.crs or may_be_degrees):
            return np.nan
        with located(self.config_source):
            return metres_a_unit(length, straight_metres(ends, self.crs or "EPSG:4326"))

    def ends(self, links: Table) -> FloatArray | None:
        """Return the coordinates as (links, 2 ends, x and y), if there are any."""
        return self.nodes.ends(links) if self.nodes else None

    @property
    def crs(self) -> str | None:
        """The coordinate system that config.csv states."""
        code = self.config.get("crs")
        return f"EPSG:{code}" if code and code.isdigit() else code or None

    def of_new_link(self, cells: Mapping[str, str]) -> dict[str, str]:
        """Return the cells that follow from a new link's `allowed_uses` and `directed`."""
        given = {column.casefold(): cell for column, cell in cells.items()}
        if "from_node_id" in given and "from_node" not in given:
            raise InputError(
                "a new link of a GMNS network has `from_node`, `to_node`, its `time` in minutes, its `length`, and the "
                "`capacity` of all its lanes."
            )
        link = Table({key: np.array([given.get(key, "")]) for key in ("allowed_uses", "directed")}, "the added row")
        uses = Uses(link, self._use_groups)
        if not uses.allow(uses.meanings(use.lower() for use in self._kept_uses)).all():
            raise InputError(
                f"the network has only the links that allow {listing(self._kept_uses)}, and this one does not. "
                f"{_LIST_THE_USES}, and give each class its `barred`, as in `barred: not allows_auto`."
            )
        allows = {column: uses.allow({column.removeprefix("allows_")}) for column in self.uses.columns()}
        flags = allows | {column: flag for column, flag in uses.columns().items() if column in allows}
        flags["two_way"] = link.numbers("directed") == 0
        return {column: str(int(flag[0])) for column, flag in flags.items()}

    def following(self, before: Table, after: Table, edited: Collection[str]) -> Table:
        """Return edited links whose time follows their length and speed, and whose capacity follows their lanes."""
        edited = {str(after.find(column)).casefold() for column in edited}
        for column in sorted(edited):
            if _DELAY_COLUMN.fullmatch(column) or column in ("directed", "dir_flag", "allowed_uses"):
                self._note(
                    f'a change sets "{column}", which has been read already. Set `time`, `capacity`, `alpha`, `beta` '
                    "or `two_way`, or `close` the links."
                )
        columns = {}
        if "lanes" in edited and "capacity" not in edited:
            columns["capacity"] = after.numbers("capacity") * _ratio(_lanes(after), _lanes(before))
        if edited & {"length", "free_speed"} and "time" not in edited and not self.has_own_times:
            time = after.numbers("time")
            if "length" in edited:
                time = time * _ratio(after.numbers("length"), before.numbers("length"))
            if "free_speed" in edited:
                time = time * _ratio(before.numbers("free_speed"), after.numbers("free_speed"))
            columns["time"] = time
        return after.with_columns(columns)
