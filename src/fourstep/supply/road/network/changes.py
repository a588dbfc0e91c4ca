"""Changes to the link table: links that are added, edited, closed or priced."""

from collections.abc import Iterable

import numpy as np

from fourstep.errors import InputError
from fourstep.sources.gmns.network import Gmns
from fourstep.supply.road.network.joins import Join, join_again
from fourstep.supply.road.network.link_table import DEFAULTS
from fourstep.supply.road.network.settings import TOLL_FACTOR, LinkChange
from fourstep.table import Table
from fourstep.table.edits import with_row, with_values

PRICED = "(priced)"  # a column that is 1 on links that charge their marginal cost
ADDED = "added"  # stands in place of the row number of a link that a change adds


def with_change(table: Table, change: LinkChange, joins: Iterable[Join], gmns: Gmns | None) -> Table:
    """Return the link table after one change. The `joins` are looked up again for the rows that it touches."""
    if change.where is None:
        return _with_new_link(table, change.add or {}, joins, gmns)
    is_chosen = table.holds(change.where)
    if not is_chosen.any():
        raise InputError(f'"{change.where}" holds for no link of {table.source}')
    values = {column: table.evaluate(formula.expr) for column, formula in change.set.items()}
    if TOLL_FACTOR in values:
        return table.with_columns(values)
    price = {PRICED: np.ones(len(table))} if change.price else {}
    edited = with_values(table, values | price, is_chosen)
    if gmns:
        edited = gmns.following(table, edited, values)
    if change.close:
        return edited.take(~is_chosen)
    return join_again(edited, joins, is_chosen, edited=values, is_new=False)


def _with_new_link(table: Table, cells: dict[str, str], joins: Iterable[Join], gmns: Gmns | None) -> Table:
    defaults = {}
    if gmns:
        defaults = {key: DEFAULTS[key] for key in ("alpha", "beta", "toll", "two_way")} | gmns.of_new_link(cells)
    table = with_row(table, {PRICED: "0", **defaults, **cells}, ADDED)
    is_last = np.arange(len(table)) == len(table) - 1
    return join_again(table, joins, is_last, edited=cells, is_new=True)
