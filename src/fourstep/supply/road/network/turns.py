"""Turns that are banned, and turns that cost some minutes."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from fourstep.arrays import Array, FloatArray, IntArray
from fourstep.errors import InputError
from fourstep.notes import Note, Severity
from fourstep.sources.tables import read_source
from fourstep.supply.road.network.settings import NetworkSettings, TurnBans
from fourstep.table import Table
from fourstep.table.cells import id_keys

_MOVEMENT = ("ib_link_id", "node_id", "ob_link_id")
_COSTS = re.compile("penal|delay|minute|second|time|cost", re.IGNORECASE)
Pairs = list[tuple[int, int]]  # the link into a node, and the link out of it


class Turns(NamedTuple):
    """`banned` and `penalised` are (turns, 2): the link into a node and the link out. The latter take `minutes`."""

    banned: IntArray
    penalised: IntArray
    minutes: FloatArray


def read_turns(
    settings: NetworkSettings, from_node: Array, to_node: Array, ids: Array | None, period: str, notes: list[Note]
) -> Turns:
    """Return the turns between some directed links. Every period has the same, though some may take no time in it."""
    banned, penalties = set[tuple[int, int]](), {}
    if bans := settings.turn_bans:
        table, listed = _listed(bans, from_node, to_node, ids, "banned", notes)
        banned = {pair for pairs in listed for pair in pairs}
        for column in filter(_COSTS.search, table.columns) if bans.keep is None else ():
            if (values := table.values(column)).dtype.kind == "f" and (values > 0).any():
                text = f'each row is a ban, whatever its "{column}" ({table.describe(values > 0)}). For turns that take'
                notes.append(Note(table.source, f"{text} time, use `turn_penalties`. `keep` chooses the rows of each."))
    if delays := settings.turn_penalties:
        table, listed = _listed(delays, from_node, to_node, ids, "penalised", notes)
        source = delays.in_period(period)
        if _is_movements(table) and source == "minutes" and table.find(source) is None:
            source = "where(missing(penalty), 0, penalty / 60)"
            text = "only its penalties are used. Turns that it does not list are allowed, and none has a capacity."
            notes.append(Note(table.source, text, Severity.INFO))
        minutes = table.finite(source)
        table.refuse(minutes < 0, f'"{source}" is negative', "A turn that is not allowed goes in `turn_bans`.")
        last = {pair: row for row, pairs in enumerate(listed) for pair in pairs}
        again = [any(last[pair] != row for pair in pairs) for row, pairs in enumerate(listed)]
        table.refuse(np.array(again), "the turn is listed again further down")
        penalties = {pair: minutes[row] for pair, row in last.items() if pair not in banned}
    pairs = (np.array(sorted(each), int).reshape(-1, 2) for each in (banned, penalties))
    return Turns(next(pairs), next(pairs), np.array([penalties[pair] for pair in sorted(penalties)], float))


def _is_movements(table: Table) -> bool:
    """GMNS gives a turn by its node and its two links."""
    return all(map(table.find, _MOVEMENT))


def _listed(
    settings: TurnBans, from_node: Array, to_node: Array, ids: Array | None, kind: str, notes: list[Note]
) -> tuple[Table, list[Pairs]]:
    """Return a table of turns, and each row's pairs of links. Parallel links make several."""
    table, (tails, heads) = read_source(settings, notes), map(id_keys, (from_node, to_node))
    table = table if settings.keep is None else table.take(table.holds(settings.keep))
    columns, before, after = (settings.from_node, settings.via_node, settings.to_node), tails, heads
    if _is_movements(table) and table.find(settings.via_node) is None:
        if ids is None:
            raise InputError(f"{table.source}: its turns name links, but the network has no `link_id`")
        columns, before, after = _MOVEMENT, id_keys(ids), id_keys(ids)
    into, out = (defaultdict[tuple[str, str], list[int]](list) for _ in range(2))
    for link, (tail, head) in enumerate(zip(tails, heads, strict=True)):
        into[before[link], head].append(link)
        out[tail, after[link]].append(link)
    rows = zip(*(id_keys(table.ids(column)) for column in columns), strict=True)
    pairs = [[(i, o) for i in into[a, via] for o in out[via, b]] for a, via, b in rows]
    unreal = np.array([not each for each in pairs], bool)
    table.refuse(unreal & unreal.all(), f"no {kind} turn is between two links of the network")
    if unreal.any():
        what, severity = ("bans", Severity.INFO) if kind == "banned" else ("penalties", Severity.WARNING)
        text = f"left out {what} that are not between two links ({table.describe(unreal)})."
        notes.append(Note(table.source, text, severity))
    return table, pairs
