"""A GMNS link table, with the columns that any other has."""

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from fourstep.arrays import BoolArray, FloatArray
from fourstep.errors import InputError, listing, located, unknown
from fourstep.fields import Source
from fourstep.notes import Note, Severity
from fourstep.sources.gmns.folder import READ, UNREAD, beside
from fourstep.sources.gmns.nodes import Nodes
from fourstep.sources.gmns.uses import CARS, Uses
from fourstep.sources.lengths import fitting_unit, metres_a_unit, straight_metres
from fourstep.sources.tables import read_table
from fourstep.table import Table
from fourstep.table.cells import plain_name
from fourstep.units import METRES, Units, length_named

_SPEEDS = {"mph": METRES["mile"], "km/h": METRES["km"], "m/s": 3600 * METRES["metre"], "ft/s": 3600 * METRES["foot"]}
_SPEED_SPELLINGS = dict.fromkeys(["kph", "kmh", "kmph"], "km/h") | {"mps": "m/s", "fps": "ft/s"}
_LONGEST = 30_000  # metres, of the middle link


def is_gmns(links: Table) -> bool:
    """Say whether a table has the specification's columns."""
    timed = any(map(links.find, ("free_speed", "vdf_fftt", "vdf_fftt1")))
    return timed and all(map(links.find, ("from_node_id", "to_node_id")))


def _are_map_units(length: FloatArray, ends: FloatArray) -> bool:
    """Say whether the lengths are in the unit of coordinates so large that it must be the metre or the foot."""
    ratio = metres_a_unit(length, np.hypot(*(ends[:, 1] - ends[:, 0]).T))
    return fitting_unit(ratio) == "metre" and bool((np.abs(ends) > 20_000).any())


class Gmns:
    """`stated` has the columns and files that the user's settings name, which are taken as they are."""

    def __init__(
        self, links: Table, settings: Source, stated: Collection[str], units: Units, notes: list[Note]
    ) -> None:
        self.raw = links.with_columns({end: links.ids(f"{end}_id") for end in ("from_node", "to_node")})
        self.stated, self.units, self.notes, files = stated, units, notes, beside(settings.file)
        tables = {name: read_table(files[name], None, settings, notes) for name in READ if name in files}
        self.nodes = Nodes(tables["node"], notes) if "node" in tables else None
        self.uses, config = Uses(links, tables.get("use_group")), tables.get("config")
        self.config = {plain_name(k): str(config.labels(k)[0]) for k in config.columns} if config else {}
        self.place = f"config.csv beside {links.source}"
        self.has_own_times = "time" in stated and links.find("time") is not None
        for name in (name for name in UNREAD if name in files and files[name] not in map(Path, stated)):
            notes.append(Note(files[name].as_posix(), f"this file is not used. {UNREAD[name]}"))

    def _note(self, text: str, severity: Severity = Severity.WARNING) -> None:
        self.notes.append(Note(self.raw.source, text, severity))

    def note_expressions(self, time: str | None, capacity: str | None) -> None:
        """Note the settings that would do again what this reader does."""
        timed, held = ({x.casefold() for x in self.raw.expression(each or "0").names} for each in (time, capacity))
        if {"capacity", "lanes"} <= held:
            self._note("`capacity` is that of all lanes, so `network.capacity` counts them twice. Leave it out.")
        unit = length_named(self.config.get("long_length", self.units.length))
        if {"length", "free_speed"} <= timed and unit != self.units.length:
            self._note(
                f"in `network.time`, `length` is in {self.units.length} but `free_speed` is as the file has it. Use "
                "`time`, which comes from both."
            )

    def _optional(self, *columns: str, default: float | FloatArray) -> FloatArray:
        """Return each link's value in the first of some columns that has one."""
        values = np.broadcast_to(np.asarray(default, float), len(self.raw))
        for cells in map(self.raw.numbers, filter(self.raw.find, reversed(columns))):
            values = np.where(np.isnan(cells), values, cells)
        return values

    def links(self, uses: Collection[str] | None) -> Table:
        """Return the links that are open to some `uses`, or to cars, with our columns in the study's units."""
        raw = self.raw
        columns = {
            "capacity": self._stated_or("vdf_cap", self._optional("capacity", default=np.nan) * self._lanes(raw)),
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
        return raw.with_columns(self.uses.columns() | columns).take(self._open_to(uses))

    def _lanes(self, links: Table) -> FloatArray:
        return np.nan_to_num(links.numbers("lanes"), nan=1) if links.find("lanes") else np.ones(len(links))

    def _stated_or(self, column: str, worked_out: FloatArray) -> FloatArray:
        """DTALite and osm2gmns state a link's whole capacity and its minutes, perhaps with a period's number."""
        stated = self._optional(column, f"{column}1", default=0)
        return np.where(stated > 0, stated, worked_out)

    def _note_delay_functions(self) -> None:
        named = [column for column in self.raw.columns if column.lower().startswith("vdf_")]
        used = [column for column in named if re.fullmatch(r"vdf_(fftt|cap|alpha|beta)1?", column.lower())]
        if used:
            self._note(f"its delay functions are taken from {listing(used, 8)}.", Severity.INFO)
        if unused := [column for column in named if column not in used]:
            self._note(f"{listing(unused, 12)}: not used, unless a key of `network` such as `capacity` names one.")

    def _tolls(self) -> FloatArray:
        tolls, currency = self._optional("toll", default=0), self.config.get("currency", "")
        is_cents = bool(re.search("cent|pence", currency.lower()))
        if tolls.any() and self.units.differ_from(re.sub("(?i)^(us )?(cents?|pence)$", "", currency)):
            what = f"hundredths of {self.units.currency}" if is_cents else self.units.currency
            self._note(f'config.csv gives tolls in "{currency}", which are taken as {what}. See `units.currency`.')
        return tolls / (100 if is_cents else 1)

    def _two_way(self) -> BoolArray:
        """`dir_flag` is about a link's shape, but older files have it in place of `directed`."""
        raw, directed = self.raw, self._optional("directed", default=np.nan)
        flag = np.where(np.isnan(directed), self._optional("dir_flag", default=1), 1)
        if "two_way" in self.stated or (flag == 1).all():
            return np.asarray(directed == 0)
        ends = list(zip(raw.labels("from_node").tolist(), raw.labels("to_node").tolist(), strict=True))
        listed = set(ends)
        is_lone = (flag == 0) & np.array([(head, tail) not in listed for tail, head in ends])
        for rows, text in (
            (is_lone, "`dir_flag` is 0 and there is no `directed`, so these links run both ways"),
            (flag == -1, "a `dir_flag` of -1 turns only a shape round, so these links still start at from_node_id"),
        ):
            if rows.any():
                self._note(f"{text} ({raw.describe(rows)}). To say otherwise, give `directed`, or `network.two_way`.")
        return np.asarray((directed == 0) | is_lone)

    def _open_to(self, uses: Collection[str] | None) -> BoolArray:
        raw, remedy = self.raw, "List the uses to keep in `network.uses`"
        kept = self.uses.allow(set[str]().union(*(self.uses.meaning(use.lower()) for use in uses or ["auto"])))
        raw.refuse(~kept & ~kept.any(), f"`allowed_uses` has {listing(uses or ['cars'])} on no link", f"{remedy}.")
        if not kept.all():
            self._note(
                f"left out links that allow no {listing(uses or ['cars'])} ({raw.describe(~kept)}).", Severity.INFO
            )
        if uses is not None:
            return kept
        if (strange := self.uses.allow(set(self.uses.unknown)) & ~kept).any():
            text = f"`allowed_uses` has {listing(self.uses.unknown)}, an unknown use that is taken to mean no cars"
            self._note(f"{text} ({raw.describe(strange)}). {remedy}, or define it in use_group.csv.")
        solo, pools, trucks = (self.uses.allow(some) for some in ({"sov"}, CARS - {"sov"}, {"truck"}))
        if (special := (pools & ~solo) | ((trucks != solo) & ("truck" in self.uses.named))).any():
            cause = f"`allowed_uses` keeps some links for certain vehicles ({raw.describe(special)})"
            remedy += ", and give each class its `barred`, as in `barred: not allows_truck`."
            self._note(f"{cause}, but is not applied by class. {remedy}")
        return kept

    def _lengths_and_times(self) -> dict[str, FloatArray]:
        raw, units, unit = self.raw, self.units, self._length_unit()
        length = raw.numbers("length") * (METRES[unit] / units.metres)
        if unit != units.length:
            self._note(
                f"lengths are turned from {unit} into {units.length}, as config.csv or the nodes say.", Severity.INFO
            )
        if self.has_own_times:
            return {"length": length}
        if raw.find("time"):
            self._note('times come from `length` and `free_speed`. To use the column "time", set `network.time: time`.')
        speed = self._optional("free_speed", default=np.nan) * (self._speed_unit(unit) / units.metres)
        minutes = np.divide(60 * length, speed, out=np.full(len(raw), np.nan), where=speed != 0)
        return {"length": length, "time": self._stated_or("vdf_fftt", minutes)}

    def _speed_unit(self, length: str) -> float:
        """Return the metres an hour in one unit of `free_speed`."""
        if not (given := self.config.get("speed", "").lower()):
            given = "km/h" if length in ("km", "metre") else "mph"
            text = f"config.csv gives no `speed`, so `free_speed` is taken as {given}, with `length` in {length}."
            self._note(text, Severity.INFO if length == self.units.length else Severity.WARNING)
        given = re.sub(r"\s*(/|\bper\b)\s*", "/", given)
        size, _, period = _SPEED_SPELLINGS.get(given, given).partition("/")
        if (unit := length_named(size)) and (period or "h")[0] in "hs":
            return METRES[unit] * (3600 if period.startswith("s") else 1)
        if given not in _SPEEDS:
            raise InputError(f"{self.place}, speed: {unknown('unit', given, _SPEEDS)}")
        return _SPEEDS[given]

    def _length_unit(self) -> str:
        """Files are often wrong about their unit, so it is checked against the nodes' coordinates."""
        raw, given = self.raw, self.config.get("long_length")
        if (unit := length_named(given or self.units.length)) is None:
            raise InputError(f"{self.place}, long_length: {unknown('unit', str(given), METRES)}")
        length, ends, remedy = raw.numbers("length"), self.ends(raw), "Set `long_length` in config.csv."
        is_degrees = ends is not None and not (np.abs(ends) > (180, 90)).any()
        metres = np.nan
        if ends is not None and (self.crs or is_degrees):
            with located(self.place):
                metres = metres_a_unit(length, straight_metres(ends, self.crs or 4326))
        said, best = f"the unit of length is {'given' if given else 'taken'} as {unit}", fitting_unit(metres)
        is_far = not 0.1 < metres / METRES[unit] < 10
        if best is not None and is_far:
            self._note(f"{said}, but the nodes' coordinates show {best}, which is used. {remedy}")
            return best
        if best not in (None, unit):
            self._note(f"{said}, but by the nodes' coordinates `length` fits {best}. {remedy}")
        elif best is None and self.crs and not np.isnan(metres):
            if is_far:
                raise InputError(f"{raw.source}: in no unit do the lengths fit the nodes' coordinates. Check `crs`.")
            self._note(f"{said}, but `length` is {METRES[unit] / metres:.2g} times the straight line. {remedy}")
        elif best is None and (length > 0).any():
            middle = np.median(length[length > 0])
            is_map_unit = ends is not None and METRES[unit] > 1 and _are_map_units(length, ends)
            text = f"{said}, so most links would be over {middle:,.3g} of those long. {remedy}"
            if is_map_unit or middle * METRES[unit] > 50 * METRES["mile"]:
                raise InputError(f"{raw.source}: {text}")
            if middle * METRES[unit] > _LONGEST and not given:
                self._note(text)
        return unit

    def ends(self, links: Table) -> FloatArray | None:
        """Return the coordinates as (links, 2 ends, x and y), if there are any."""
        return self.nodes.ends(links) if self.nodes else None

    @property
    def crs(self) -> str | None:
        """The coordinate system that config.csv states."""
        code = self.config.get("crs")
        return f"EPSG:{code}" if code and code.isdigit() else code or None

    def following(self, before: Table, after: Table, edited: Collection[str]) -> Table:
        """Return edited links whose time follows their length and speed, and whose capacity follows their lanes."""
        edited, columns = {str(after.find(column)).casefold() for column in edited}, {}

        def ratio(new: FloatArray, old: FloatArray) -> FloatArray:
            return np.divide(new, old, out=np.ones(len(old)), where=old > 0)

        for column in sorted(edited):
            if re.fullmatch(r"vdf_(fftt|cap|alpha|beta)1?|directed|dir_flag|allowed_uses", column):
                self._note(
                    f'a change sets "{column}", which has been read already. Set `time`, `capacity`, `alpha`, `beta` '
                    "or `two_way`, or `close` the links."
                )
        if "lanes" in edited and "capacity" not in edited:
            columns["capacity"] = after.numbers("capacity") * ratio(self._lanes(after), self._lanes(before))
        if "time" not in edited and not self.has_own_times:
            for column, sides in (("length", (after, before)), ("free_speed", (before, after))):
                if column in edited:
                    time = columns.get("time", after.numbers("time"))
                    columns["time"] = time * ratio(*(side.numbers(column) for side in sides))
        return after.with_columns(columns)
