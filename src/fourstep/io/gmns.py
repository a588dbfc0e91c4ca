"""Networks in the General Modeling Network Specification: link.csv, with node.csv and config.csv beside it."""

from pathlib import Path

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.errors import InputError, unknown
from fourstep.io.tables import read_table
from fourstep.notes import Note, Severity
from fourstep.table import Table, match
from fourstep.table.cells import id_key

_MILES = {"mile": 1.0, "kilometer": 1 / 1.609344, "meter": 1 / 1609.344, "foot": 1 / 5280}
_SPELLINGS = {"mi": "mile", "mph": "mile", "ft": "foot", "feet": "foot", "m": "meter", "metre": "meter"}
_SPELLINGS |= dict.fromkeys(["km", "kilometre", "kph", "kmh", "km/h", "kmph"], "kilometer")
_CARS = {"", "all", "auto", "car", "sov", "hov2", "hov3+"}


def is_gmns(links: Table) -> bool:
    return all(map(links.find, ("from_node_id", "to_node_id", "free_speed")))


def _beside(path: Path, name: str) -> Table | None:
    return read_table(path.with_name(name)) if path.with_name(name).is_file() else None


class Gmns:
    def __init__(self, links: Table, path: Path, notes: list[Note]) -> None:
        self.raw, self.notes, self.nodes = links, notes, _beside(path, "node.csv")
        config = _beside(path, "config.csv")
        self.config = {} if config is None else {k.lower(): str(config.labels(k)[0]) for k in config.columns}

    def _unit(self, key: str) -> str:
        given = self.config.get(key, "").lower() or "mile"
        unit = _SPELLINGS.get(given) or _SPELLINGS.get(given.removesuffix("s"), given.removesuffix("s"))
        if unit not in _MILES:
            raise InputError(
                f"config.csv beside {self.raw.source}, {key}: {unknown('unit', given, [*_MILES, 'mph', 'kph'])}"
            )
        return unit

    def _optional(self, *columns: str, default: float) -> FloatArray:
        found = next(filter(self.raw.find, columns), None)
        return np.full(len(self.raw), default) if found is None else np.nan_to_num(self.raw.numbers(found), nan=default)

    def links(self) -> Table:
        """Add our columns, in miles, minutes and dollars. GMNS gives capacity for one lane."""
        raw, miles = self.raw, self._miles()
        speed = raw.numbers("free_speed") * _MILES[self._unit("speed")]
        uses = raw.labels("allowed_uses") if raw.find("allowed_uses") else np.full(len(raw), "")
        columns = {
            "from_node": raw.labels("from_node_id"),
            "to_node": raw.labels("to_node_id"),
            "length": miles,
            "time": np.divide(60 * miles, speed, out=np.full(len(raw), np.nan), where=speed != 0),
            "capacity": self._optional("capacity", default=np.nan) * self._optional("lanes", default=1),
            "alpha": self._optional("alpha", "vdf_alpha", default=0.15),
            "beta": self._optional("beta", "vdf_beta", default=4),
            "toll": self._optional("toll", default=0)
            / (100 if "cent" in self.config.get("currency", "").lower() else 1),
            "two_way": self._optional("directed", default=1) == 0,
        }
        driven = np.array(
            [bool(_CARS & {u.strip() for u in text.lower().replace(";", ",").split(",")}) for text in uses]
        )
        if not driven.all():
            self.notes.append(
                Note(raw.source, f"left out links that allow no cars ({raw.describe(~driven)}).", Severity.INFO)
            )
        return raw.with_columns(columns).take(driven)

    def _miles(self) -> FloatArray:
        """Files are often wrong about their unit, so it is checked against the nodes' coordinates."""
        length, unit, straight = self.raw.numbers("length"), self._unit("long_length"), self._straight_miles()
        usable = (straight > 0) & (length > 0)
        if usable.any():
            miles = np.median(straight[usable] / length[usable])
            if not 0.1 < miles / _MILES[unit] < 10:
                best = min(_MILES, key=lambda other: abs(np.log(miles / _MILES[other])))
                if not 0.7 < miles / _MILES[best] < 1.1:
                    raise InputError(
                        f"{self.raw.source}: in no unit do the lengths fit the nodes' coordinates. Check `crs`."
                    )
                text = f"the unit of length is given as {unit}, but the nodes' coordinates show {best}, which is used."
                self.notes.append(Note(self.raw.source, text))
                unit = best
        elif (length > 0).any() and np.median(length[length > 0]) * _MILES[unit] > 50:
            raise InputError(
                f"{self.raw.source}: most links would be over 50 miles long. Set long_length in config.csv."
            )
        return length * _MILES[unit]

    def ends(self, links: Table) -> FloatArray | None:
        """Return the coordinates as (links, 2 ends, x and y)."""
        if self.nodes is None or not all(map(self.nodes.find, ("x_coord", "y_coord"))):
            return None
        points = np.stack([np.append(self.nodes.numbers(axis), np.nan) for axis in ("x_coord", "y_coord")], axis=1)
        ids = self.nodes.ids("node_id", unique=True)
        return np.stack([points[links.positions(end, ids)] for end in ("from_node_id", "to_node_id")], axis=1)

    @property
    def crs(self) -> str | None:
        code = self.config.get("crs")
        return f"EPSG:{code}" if code and code.isdigit() else code or None

    def _straight_miles(self) -> FloatArray:
        ends = self.ends(self.raw)
        if ends is None or self.crs is None:
            return np.zeros(len(self.raw))
        import pyproj

        try:
            system = pyproj.CRS(self.crs)
        except pyproj.exceptions.CRSError:
            raise InputError(f'config.csv beside {self.raw.source}: "{self.crs}" is not a coordinate system') from None
        if system.is_geographic:
            return np.asarray(pyproj.Geod(ellps="WGS84").inv(*ends.reshape(-1, 4).T)[2] * _MILES["meter"])
        return np.asarray(
            np.hypot(*(ends[:, 1] - ends[:, 0]).T) * system.axis_info[0].unit_conversion_factor * _MILES["meter"]
        )

    def centroids(self) -> dict[str, str]:
        """Return a zone's node, where it is not the node of the same id: one marked centroid, or else its only one."""
        nodes = self.nodes
        if nodes is None or not nodes.find("zone_id"):
            return {}
        ids, zones = nodes.ids("node_id"), np.array([id_key(zone) for zone in nodes.labels("zone_id")])
        marked = np.char.lower(nodes.labels("node_type")) == "centroid" if nodes.find("node_type") else zones == "?"
        _, place, times = np.unique(zones, return_inverse=True, return_counts=True)
        own = [(times[place] == 1) & (zones != ""), match(zones, ids) == np.arange(len(ids)), marked & (zones != "")]
        return {str(zone): str(node) for rows in own for zone, node in zip(zones[rows], ids[rows], strict=True)}
