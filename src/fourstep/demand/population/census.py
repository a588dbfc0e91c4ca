"""The common tables of the American Community Survey, as categories of a control."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf

from fourstep.errors import InputError
from fourstep.expressions import Expr

Bounds = tuple[float, float]  # from the first, up to but not including the second
INCOME_TABLE = "B19001"


@dataclass(frozen=True)
class Cell:
    """One line of a Census table: the households with an attribute within `values`, and a size within `sizes`."""

    line: int
    values: Bounds
    sizes: Bounds = (1, inf)


@dataclass(frozen=True)
class CensusTable:
    """The layout of one Census table. `lines` is its number of lines.

    `attribute` is the usual name of what it counts. Its `cells` add up to line 1. So do those `by_size`, if it also
    counts by household size.
    """

    attribute: str
    lines: int
    cells: Sequence[Cell]
    by_size: Sequence[Cell] = ()


def _consecutive_cells(first_line: int, starts: Sequence[float], sizes: Bounds = (1, inf)) -> list[Cell]:
    """Return a cell for the class that begins at each of `starts`. The last class has no upper end."""
    return [Cell(line, values, sizes) for line, values in enumerate(pairwise([*starts, inf]), first_line)]


_SIZES: list[Bounds] = [(1, 2), (2, 3), (3, 4), (4, inf)]
_INCOMES = [1000 * n for n in (0, 10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 75, 100, 125, 150, 200)]
_AUTOS_BY_SIZE = [
    cell
    for first_line, sizes in zip((8, 14, 20, 26), _SIZES, strict=True)
    for cell in _consecutive_cells(first_line, range(5), sizes)
]
_WORKERS_BY_SIZE = [
    Cell(first_line + workers, (workers, inf if workers == 3 else workers + 1), sizes)
    for first_line, most_workers, sizes in zip((7, 10, 14, 19), (1, 2, 3, 3), _SIZES, strict=True)
    for workers in range(most_workers + 1)
]
TABLES = {
    # Family households, and then the others.
    "B11016": CensusTable("persons", 16, _consecutive_cells(3, range(2, 8)) + _consecutive_cells(10, range(1, 8))),
    "B08201": CensusTable("autos", 30, _consecutive_cells(2, range(5)), _AUTOS_BY_SIZE),
    "B08202": CensusTable("workers", 22, _consecutive_cells(2, range(4)), _WORKERS_BY_SIZE),
    INCOME_TABLE: CensusTable("income", 17, _consecutive_cells(2, _INCOMES)),
    # Owners, and then renters.
    "B25044": CensusTable("autos", 15, _consecutive_cells(3, range(6)) + _consecutive_cells(10, range(6))),
}


def column(table: str, line: int) -> str:
    """Return the Census's name for the estimate on a line of a table."""
    return f"{table}_{line:03}E"


def boundaries(expr: Expr, attribute: Expr) -> Iterator[float]:
    """Yield the numbers that a condition compares the attribute with."""
    if expr.op in ("<", "<=", ">", ">=") and attribute in expr.args:
        yield from (arg.value for arg in expr.args if arg.is_number)
    for arg in expr.args:
        yield from boundaries(arg, attribute)


def categories(
    table: str, of: str, size: str | None, bins: Sequence[float]
) -> tuple[dict[str, Mapping[str, str]], list[str]]:
    """Return a table's categories, each with its `when` and `count`, and notes on what had to be interpolated.

    `of` and `size` are the expressions of the attribute and of household size. The categories start at `bins`.
    With no bins they are the table's own.
    """
    layout = TABLES[table]
    if size is not None and not layout.by_size:
        raise InputError(f"{table} does not count households by `size` too")
    cells = layout.by_size if size else layout.cells
    starts = sorted({cell.values[0] for cell in layout.cells})
    edges = sorted({edge for edge in bins if edge > starts[0]}) or starts[1:]
    notes = [_interpolation_note(table, cells, starts, edge) for edge in edges if edge not in starts]

    merged: dict[str, Mapping[str, str]] = {}
    for sizes in dict.fromkeys(cell.sizes for cell in cells):
        cells_of_size = [cell for cell in cells if cell.sizes == sizes]
        for low, high in pairwise([starts[0], *edges, inf]):
            count = _count_between(table, cells_of_size, low, high)
            if not count:
                continue
            label = f"from_{low:.0f}"
            when = _condition_between(of, -inf if low == starts[0] else low, high)
            if size:
                label = f"size_{sizes[0]:.0f}_{label}"
                when += f" and {_condition_between(size, *sizes)}"
            merged[label] = {"when": when, "count": count}
    return merged, notes


def _interpolation_note(table: str, cells: Sequence[Cell], starts: Sequence[float], edge: float) -> str:
    """Return the note on an edge inside one of the table's classes. Only a bounded class of income can be divided."""
    if table != INCOME_TABLE or edge > starts[-1]:
        listed = ", ".join(f"{start:,g}" for start in starts)
        raise InputError(f"{table} cannot be divided at {edge:,g}. Its classes start at {listed}.")
    low, high = next(cell.values for cell in cells if cell.values[0] < edge < cell.values[1])
    return (
        f"{edge:,.0f} falls inside {table}'s class from {low:,.0f} to {high:,.0f}, whose "
        "households are taken to be spread evenly."
    )


def _count_between(table: str, cells: Sequence[Cell], low: float, high: float) -> str:
    """Return the sum of columns that counts the households from `low` up to `high`, or "" if no cell has any."""
    terms = []
    for cell in cells:
        share = _share_between(cell.values, low, high)
        if share >= 1:
            terms.append(column(table, cell.line))
        elif share > 0:
            terms.append(f"{share!r} * {column(table, cell.line)}")
    return " + ".join(terms)


def _share_between(values: Bounds, low: float, high: float) -> float:
    start, end = values
    if end == inf:
        return float(low <= start < high)
    return max(0.0, min(high, end) - max(low, start)) / (end - start)


def _condition_between(expression: str, low: float, high: float) -> str:
    conditions = []
    if low > -inf:
        conditions.append(f"({expression}) >= {low!r}")
    if high < inf:
        conditions.append(f"({expression}) < {high!r}")
    return " and ".join(conditions)
