"""Bushes as a table that can be stored, and that table as the shares of another network's chains.

The table has a row for each arc of the road graph: the links, the penalised turns, and then the turns that are free.

- `chain`: the arc's chain, or -1.
- `link_in` and `link_out`: the rows of a turn's two links. They are -1 for a link, and at the start or end of a trip.
- `main`, `side_bushes` and `side_shares` hold bytes, and row k has those of chain k. `main` has a bit for each bush
  of each class: whether the chain is a main arc of that bush. The others list the bushes in which it is a side arc, as
  int32, and its shares in them, as float64.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from fourstep.arrays import Array, IntArray
from fourstep.supply.road.assignment.bushes.chains import INDEX, Chains
from fourstep.supply.road.assignment.bushes.planting import KnownShares
from fourstep.supply.road.assignment.bushes.routes import BushRoutes
from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.road.time_bands import BANDS


def to_table(network: RoadNetwork, chains: Chains, by_class: Sequence[BushRoutes]) -> pd.DataFrame:
    """Return the table of each class's bushes on a network."""
    bushes = len(chains.graph.sources)
    is_main = np.zeros((len(by_class), bushes, len(chains) + 1), bool)
    sides = []
    for index, routes in enumerate(by_class):
        is_arc = np.arange(routes.arcs.shape[1]) < routes.sizes[:, None]
        is_side = is_arc & (routes.shares < 1)
        np.put_along_axis(is_main[index], np.where(is_arc & ~is_side, routes.arcs, len(chains)), True, axis=1)
        sides.append((routes.arcs[is_side], index * bushes + np.nonzero(is_side)[0], routes.shares[is_side]))
    bits = np.packbits(is_main, axis=1).reshape(-1, len(chains) + 1).T
    side_chains, side_bushes, side_shares = (np.concatenate(parts) for parts in zip(*sides, strict=True))
    by_chain = np.argsort(side_chains, kind="stable")

    rows = np.arange(len(chains.of_arc) + 1)
    first_side = np.searchsorted(side_chains[by_chain], rows)
    link_in, link_out = _turn_links(network)
    columns = {
        "chain": chains.of_arc.astype(np.int32),
        "link_in": link_in.astype(np.int32),
        "link_out": link_out.astype(np.int32),
        "main": _as_bytes(bits.ravel(), np.minimum(rows, len(chains)) * bits.shape[1]),
        "side_bushes": _as_bytes(side_bushes[by_chain].astype("<i4"), first_side),
        "side_shares": _as_bytes(side_shares[by_chain].astype("<f8"), first_side),
    }
    return pd.DataFrame(columns)


def _as_bytes(values: Array, starts: IntArray) -> list[bytes]:
    """Return the bytes of the values from each start to the next."""
    whole = values.tobytes()
    bounds = (starts * values.itemsize).tolist()
    return [whole[start:end] for start, end in pairwise(bounds)]


def from_table(
    table: pd.DataFrame, rows: IntArray, network: RoadNetwork, chains: Chains, classes: int
) -> list[KnownShares]:
    """Return what a table says of each class's bushes. `rows` has each link's and turn's row in it, or -1.

    A chain is in a bush if all of its arcs were, and has the least of their shares. If only one of the two networks has
    tolls, all of an origin's bands take its one bush, or its one bush takes that of its first band.
    """
    old_chains = int(table["chain"].to_numpy().max(initial=-1)) + 1
    if not old_chains or not len(chains):
        return [KnownShares.nothing(len(chains.graph.sources), len(chains))] * classes
    bits = np.frombuffer(b"".join(table["main"].to_numpy()[:old_chains]), np.uint8).reshape(old_chains, -1)
    bushes = _bushes_a_class(bits.shape[1], len(network.centroids), classes)
    side_bytes = table["side_bushes"].to_numpy()[:old_chains]
    side_bushes = np.frombuffer(b"".join(side_bytes), "<i4").astype(np.int64)
    side_shares = np.frombuffer(b"".join(table["side_shares"].to_numpy()[:old_chains]), "<f8")
    side_chains = np.repeat(np.arange(old_chains), [len(part) // 4 for part in side_bytes])

    # The old chains that each new one is made of. One more old chain, which is in no bush, stands for new arcs.
    was_on = np.append(table["chain"].to_numpy(), -1)[_rows_of_arcs(table, rows, network)] % (old_chains + 1)
    parts = np.unique((chains.of_arc * (old_chains + 1) + was_on)[chains.of_arc >= 0])
    part_chain, part_old = np.divmod(parts, old_chains + 1)
    first_part = np.searchsorted(part_chain, np.arange(len(chains)))
    bits = np.pad(bits, ((0, 1), (0, 0)))
    side_class, side_origin = np.divmod(side_bushes, bushes)
    side_byte = side_class * (bits.shape[1] // classes) + side_origin // 8
    side_bit = (128 >> side_origin % 8).astype(np.uint8)
    in_bush = bits.copy()
    np.bitwise_or.at(in_bush, (side_chains, side_byte), side_bit)
    in_bush = np.bitwise_and.reduceat(in_bush[part_old], first_part)
    main_bits = np.bitwise_and.reduceat(bits[part_old], first_part)
    by_class = np.ascontiguousarray(main_bits.T).reshape(classes, -1, len(chains))
    is_main = np.unpackbits(by_class, axis=1, count=bushes)

    sides = pd.DataFrame({"old": side_chains, "side": np.arange(len(side_chains))})
    matches = sides.merge(pd.DataFrame({"old": part_old, "chain": part_chain}))
    side = matches["side"].to_numpy()
    chain = matches["chain"].to_numpy()
    kept = np.flatnonzero(in_bush[chain, side_byte[side]] & side_bit[side])
    # Of a chain's several shares in one bush, the last counts.
    kept = kept[np.lexsort([-side_shares[side[kept]], side_bushes[side[kept]]])]
    known = []
    for index in range(classes):
        own = kept[side_class[side[kept]] == index]
        first_side = np.searchsorted(side_origin[side[own]], np.arange(bushes + 1))
        shares = KnownShares(is_main[index], first_side, chain[own].astype(INDEX), side_shares[side[own]])
        known.append(shares.repeated_to(len(chains.graph.sources)))
    return known


def _bushes_a_class(row_bytes: int, zones: int, classes: int) -> int:
    """Return the number of bushes that each class has in a table, from the length of a row of its `main`."""
    for bands in (1, *(BANDS >> halvings for halvings in range(5))):
        if row_bytes == classes * -(-zones * bands // 8):
            return zones * bands
    raise ValueError("the stored bushes are of other zones or classes")


def _turn_links(network: RoadNetwork) -> tuple[IntArray, IntArray]:
    """Return the link before and the link after each arc of the graph that is a turn, and else -1."""
    graph = network.graph
    links = len(network.tail)
    ends_at = np.full(graph.nodes, -1)
    ends_at[graph.head[:links]] = np.arange(links)
    starts_at = np.full(graph.nodes, -1)
    starts_at[graph.tail[:links]] = np.arange(links)
    is_turn = np.arange(len(graph.tail)) >= links
    return np.where(is_turn, ends_at[graph.tail], -1), np.where(is_turn, starts_at[graph.head], -1)


def _rows_of_arcs(table: pd.DataFrame, rows: IntArray, network: RoadNetwork) -> IntArray:
    """Return the row of the table whose shares each arc of a network's graph takes, or -1.

    A turn is known by its two links. At a junction that had no turns of its own, it takes the shares of the link in.
    """
    old_in = table["link_in"].to_numpy()
    old_out = table["link_out"].to_numpy()
    old_turns = np.flatnonzero((old_in >= 0) | (old_out >= 0))
    row_of_turn = dict(zip(zip(old_in[old_turns].tolist(), old_out[old_turns].tolist()), old_turns.tolist()))  # noqa: B905
    had_turns = set(old_in[old_turns].tolist())

    links = len(network.tail)
    new_link = -2
    row_of_link = np.append(np.where(rows[:links] < 0, new_link, rows[:links]), -1)
    link_in, link_out = (row_of_link[ends[links:]].tolist() for ends in _turn_links(network))
    turn_rows = [
        row_of_turn.get((before, after), -1 if before in had_turns else max(before, -1))
        for before, after in zip(link_in, link_out, strict=True)
    ]
    return np.concatenate([rows[:links], np.array(turn_rows, int)])
