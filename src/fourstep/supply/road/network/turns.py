"""Turns that are banned, and turns that cost some minutes."""

import re
from collections import defaultdict
from itertools import product
from typing import NamedTuple

import numpy as np

from fourstep.arrays import Array, FloatArray, IntArray
from fourstep.errors import InputError
from fourstep.notes import Note, Severity
from fourstep.sources.tables import read_source
from fourstep.supply.road.network.settings import NetworkSettings, TurnBans, TurnPenalties
from fourstep.table import Table
from fourstep.table.cells import id_keys

_MOVEMENT_COLUMNS = ("ib_link_id", "node_id", "ob_link_id")  # GMNS gives a turn by its node and its two links
_COST_COLUMN = re.compile("penal|delay|minute|second|time|cost", re.IGNORECASE)
TurnLinks = tuple[int, int]  # the link into a node, and the link out of it


class Turns(NamedTuple):
    """A network's banned and penalised turns. Each row has the link into a node and the link out of it."""

    banned: IntArray  # (banned turns, 2)
    penalised: IntArray  # (penalised turns, 2)
    minutes: FloatArray  # by penalised turn


class _LinkIds(NamedTuple):
    """The ids by which a table of turns can refer to each directed link."""

    from_node: Array
    to_node: Array
    link_id: Array | None


def read_turns(
    settings: NetworkSettings, from_node: Array, to_node: Array, link_id: Array | None, period: str, notes: list[Note]
) -> Turns:
    """Read the banned and penalised turns between the directed links with these nodes and ids.

    Every period has the same turns. Only their minutes differ, and may be 0.
    """
    links = _LinkIds(from_node, to_node, link_id)
    banned = _read_bans(settings.turn_bans, links, notes) if settings.turn_bans else set()
    minutes = _read_penalties(settings.turn_penalties, links, period, notes) if settings.turn_penalties else {}
    penalised = sorted(minutes.keys() - banned)
    return Turns(
        banned=np.array(sorted(banned), int).reshape(-1, 2),
        penalised=np.array(penalised, int).reshape(-1, 2),
        minutes=np.array([minutes[turn] for turn in penalised], float),
    )


def _read_bans(settings: TurnBans, links: _LinkIds, notes: list[Note]) -> set[TurnLinks]:
    table, turns_by_row = _read_turn_table(settings, links, "banned", notes)
    if settings.keep is None:
        _warn_of_costs(table, notes)
    return {turn for turns in turns_by_row for turn in turns}


def _warn_of_costs(bans: Table, notes: list[Note]) -> None:
    """Warn if a table of bans looks as though it held penalties."""
    for column in filter(_COST_COLUMN.search, bans.columns):
        values = bans.values(column)
        if values.dtype.kind == "f" and (values > 0).any():
            text = (
                f'each row is a ban, whatever its "{column}" ({bans.describe(values > 0)}). '
                "For turns that take time, use `turn_penalties`. `keep` chooses the rows of each."
            )
            notes.append(Note(bans.source, text))


def _read_penalties(settings: TurnPenalties, links: _LinkIds, period: str, notes: list[Note]) -> dict[TurnLinks, float]:
    """Return each turn's minutes in a period."""
    table, turns_by_row = _read_turn_table(settings, links, "penalised", notes)
    source = settings.in_period(period)
    if _is_movements(table) and source == "minutes" and table.find(source) is None:
        source = "where(missing(penalty), 0, penalty / 60)"
        text = "only its penalties are used. Turns that it does not list are allowed, and none has a capacity."
        notes.append(Note(table.source, text, Severity.INFO))
    minutes = table.finite(source)
    table.refuse(minutes < 0, f'"{source}" is negative', "A turn that is not allowed goes in `turn_bans`.")
    last_row = {turn: row for row, turns in enumerate(turns_by_row) for turn in turns}
    is_repeated = [any(last_row[turn] != row for turn in turns) for row, turns in enumerate(turns_by_row)]
    table.refuse(np.array(is_repeated), "the turn is listed again further down")
    return {turn: minutes[row] for turn, row in last_row.items()}


def _is_movements(table: Table) -> bool:
    return all(table.find(column) for column in _MOVEMENT_COLUMNS)


def _read_turn_table(
    settings: TurnBans, links: _LinkIds, kind: str, notes: list[Note]
) -> tuple[Table, list[list[TurnLinks]]]:
    """Return a table of turns, and the turns that each row stands for. `kind` is "banned" or "penalised"."""
    table = read_source(settings, notes)
    if settings.keep is not None:
        table = table.take(table.holds(settings.keep))
    turns_by_row = _match_turns(table, settings, links)
    is_unmatched = np.array([not turns for turns in turns_by_row], bool)
    if is_unmatched.all():
        table.refuse(is_unmatched, f"no {kind} turn is between two links of the network")
    if is_unmatched.any():
        noun = "bans" if kind == "banned" else "penalties"
        severity = Severity.INFO if kind == "banned" else Severity.WARNING
        text = f"left out {noun} that are not between two links ({table.describe(is_unmatched)})."
        notes.append(Note(table.source, text, severity))
    return table, turns_by_row


def _match_turns(table: Table, settings: TurnBans, links: _LinkIds) -> list[list[TurnLinks]]:
    """Return each row's turns. Parallel links make several.

    A row has what comes before the turn, its node, and what comes after. Those are nodes, or in GMNS the links' ids.
    """
    tails = id_keys(links.from_node)
    heads = id_keys(links.to_node)
    if _is_movements(table) and table.find(settings.via_node) is None:
        if links.link_id is None:
            raise InputError(f"{table.source}: its turns name links, but the network has no `link_id`")
        columns = _MOVEMENT_COLUMNS
        name_before = id_keys(links.link_id)
        name_after = name_before
    else:
        columns = (settings.from_node, settings.via_node, settings.to_node)
        name_before = tails
        name_after = heads

    links_in: dict[tuple[str, str], list[int]] = defaultdict(list)
    links_out: dict[tuple[str, str], list[int]] = defaultdict(list)
    for link, (tail, head) in enumerate(zip(tails, heads, strict=True)):
        links_in[name_before[link], head].append(link)
        links_out[tail, name_after[link]].append(link)
    rows = zip(*(id_keys(table.ids(column)) for column in columns), strict=True)
    return [list(product(links_in[before, node], links_out[node, after])) for before, node, after in rows]
