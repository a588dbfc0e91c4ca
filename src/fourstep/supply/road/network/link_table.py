"""Read the user's table of links in any format, and find which rows are used, and in which directions."""

from typing import NamedTuple

import numpy as np

from fourstep.arrays import BoolArray
from fourstep.errors import InputError
from fourstep.expressions import names_in
from fourstep.notes import Note, Severity
from fourstep.sources.gmns.network import Gmns, is_gmns
from fourstep.sources.tables import read_source
from fourstep.sources.tntp import is_tntp, read_tntp_links
from fourstep.supply.road.network.directions import are_twinned, stated_directions, with_twins_swapped
from fourstep.supply.road.network.settings import NetworkSettings
from fourstep.table import Table
from fourstep.table.warnings import without_duplicates
from fourstep.units import Units

DEFAULTS = {"alpha": "0.15", "beta": "4.0", "toll": "0.0", "conical": "0.0", "two_way": "0.0", "length": "None"}
_BY_DIRECTION = ("time", "free_time", "capacity", "length", "toll", "alpha", "beta")  # may have AB and BA columns


class LinkFile(NamedTuple):
    """A table of links as it was read."""

    table: Table
    about: dict[str, float]  # the header of a TNTP file, or else empty
    gmns: Gmns | None  # the rest of a GMNS network


class KeptRows(NamedTuple):
    """The rows of a link table that are used, and the directions in which each runs."""

    table: Table
    runs_forward: BoolArray  # from its `from_node`
    runs_backward: BoolArray  # from its `to_node`


def setting_source(settings: NetworkSettings, table: Table, key: str) -> str:
    """Return the column or expression that a setting such as `time` stands for.

    A setting that is left empty is the column of its own name. If there is no such column, it has its default.
    """
    stated: str | None = getattr(settings, key)
    if stated:
        return stated
    return key if table.find(key) else DEFAULTS.get(key, key)


def read_link_file(settings: NetworkSettings, given: Table | None, units: Units, notes: list[Note]) -> LinkFile:
    """Read the settings' file of links. A `given` table takes its place."""
    about: dict[str, float] = {}
    if given is not None:
        table = given
    elif is_tntp(settings.file):
        table, about = read_tntp_links(settings.file, notes)
    else:
        table = read_source(settings, notes)
    table = without_duplicates(table, settings.duplicates or "keep", "network", notes)
    table.has_unnamed = True

    if is_gmns(table) and settings.from_node == "from_node":
        gmns = Gmns(table, settings, _stated_over_gmns(settings), units, notes)
        gmns.note_expressions(settings.time, settings.capacity)
        return LinkFile(gmns.links(settings.uses), about, gmns)
    if is_gmns(table):
        text = (
            "it has the columns of GMNS, but since `from_node` is named, it is read as a plain table: `lanes`, "
            "`directed`, `allowed_uses` and the files beside it are not used. Leave out `from_node` to use them."
        )
        notes.append(Note(table.source, text))
    if settings.uses:
        raise InputError(f"{table.source}: `network.uses` is for GMNS. Choose this table's links with `keep`.")
    return LinkFile(table, about, gmns=None)


def _stated_over_gmns(settings: NetworkSettings) -> list[str]:
    """Return the expressions, keys and files in the settings that override what GMNS would supply."""
    stated = [str(source) for source in (settings.time, settings.length) if source]
    if settings.two_way:
        stated.append("two_way")
    if settings.turn_penalties:
        stated.append(str(settings.turn_penalties.file))
    return stated


def kept_rows(table: Table, settings: NetworkSettings, notes: list[Note]) -> KeptRows:
    """Return the rows that `keep` leaves. If it uses AB and BA columns, it may leave only one direction of a row."""
    keeps_forward = table.holds(settings.keep or "1")
    keeps_backward = keeps_forward
    if settings.keep and are_twinned(table, table.expression(settings.keep).names):
        keeps_backward = with_twins_swapped(table, np.ones(len(table), bool)).holds(settings.keep)
    is_kept = keeps_forward | keeps_backward
    table = table.take(is_kept)

    runs_forward, runs_backward = _row_directions(table, settings, notes)
    runs_forward = runs_forward & keeps_forward[is_kept]
    runs_backward = runs_backward & keeps_backward[is_kept]
    is_used = runs_forward | runs_backward
    return KeptRows(table.take(is_used), runs_forward[is_used], runs_backward[is_used])


def _row_directions(table: Table, settings: NetworkSettings, notes: list[Note]) -> tuple[BoolArray, BoolArray]:
    """Return whether each row runs forward, and whether it runs backward."""
    is_two_way = table.holds(setting_source(settings, table, "two_way"))
    is_reversed = np.zeros(len(table), bool)
    if stated := stated_directions(table):
        column, direction = stated
        used_columns = names_in(table.expression(setting_source(settings, table, key)) for key in _BY_DIRECTION)
        if are_twinned(table, used_columns):
            table.refuse(np.isnan(direction), f'"{column}" is blank', "Give it 1, -1, or 0 for both ways.")
            if not settings.two_way:
                is_two_way = direction == 0
            is_reversed = (direction == -1) & ~is_two_way
            text = f'the way from B to A takes the BA columns, and where "{column}" is -1 a link runs only that way.'
            notes.append(Note(table.source, text, Severity.INFO))
        elif (direction == -1).any():
            text = f'"{column}" is -1 ({table.describe(direction == -1)}), but a link starts at its `from_node`.'
            notes.append(Note(table.source, f"{text} It counts only where `time` or `capacity` is an AB one."))
    return ~is_reversed, is_reversed | is_two_way
