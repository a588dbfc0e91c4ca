"""The common tables of the American Community Survey, as categories of a control."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf

from fourstep.errors import InputError
from fourstep.expressions import Expr

Bounds = tuple[float, float]


@dataclass(frozen=True)
class Cell:
    """One line of a table: households from `values[0]` up to `values[1]`, and if it says so, of some sizes."""

    line: int
    values: Bounds
    sizes: Bounds = (1, inf)


@dataclass(frozen=True)
class CensusTable:
    """`attribute` is the usual name of what it counts. `cells` add up to line 1, and so do `by_size`."""

    attribute: str
    lines: int
    cells: Sequence[Cell]
    by_size: Sequence[Cell] = ()


def _run(line: int, edges: Sequence[float], sizes: Bounds = (1, inf)) -> list[Cell]:
    return [Cell(line + i, values, sizes) for i, values in enumerate(pairwise([*edges, inf]))]


_SIZES: list[Bounds] = [(1, 2), (2, 3), (3, 4), (4, inf)]
_INCOMES = [1000 * n for n in (0, 10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 75, 100, 125, 150, 200)]
TABLES = {
    "B11016": CensusTable("persons", 16, _run(3, range(2, 8)) + _run(10, range(1, 8))),
    "B08201": CensusTable(
        "autos", 30, _run(2, range(5)), [c for i, sizes in enumerate(_SIZES) for c in _run(8 + 6 * i, range(5), sizes)]
    ),
    "B08202": CensusTable(
        "workers",
        22,
        _run(2, range(4)),
        [
            Cell(line + n, (n, inf if n == 3 else n + 1), sizes)
            for line, most, sizes in zip((7, 10, 14, 19), (1, 2, 3, 3), _SIZES, strict=True)
            for n in range(most + 1)
        ],
    ),
    "B19001": CensusTable("income", 17, _run(2, _INCOMES)),
    "B25044": CensusTable("autos", 15, _run(3, range(6)) + _run(10, range(6))),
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
    """Return the categories that start at each of `bins`, or the table's own, and what had to be interpolated."""
    known = TABLES[table]
    if size is not None and not known.by_size:
        raise InputError(f"{table} does not count households by `size` too")
    cells, starts = known.by_size if size else known.cells, sorted({cell.values[0] for cell in known.cells})
    edges, notes = sorted({edge for edge in bins if edge > starts[0]}) or starts[1:], []
    for edge in (edge for edge in edges if edge not in starts):
        if known.attribute != "income" or edge > starts[-1]:
            raise InputError(
                f"{table} cannot be divided at {edge:,g}. Its classes start at {', '.join(f'{e:,g}' for e in starts)}."
            )
        low, high = next(cell.values for cell in cells if cell.values[0] < edge < cell.values[1])
        notes.append(
            f"{edge:,.0f} falls inside {table}'s class from {low:,.0f} to {high:,.0f}, whose "
            "households are taken to be spread evenly."
        )
    merged: dict[str, Mapping[str, str]] = {}
    for sizes in dict.fromkeys(cell.sizes for cell in cells):
        for low, high in pairwise([starts[0], *edges, inf]):
            parts = [(_inside(cell.values, low, high), cell.line) for cell in cells if cell.sizes == sizes]
            if count := " + ".join(
                f"{share!r} * " * (share < 1) + column(table, line) for share, line in parts if share
            ):
                when = _between(of, -inf if low == starts[0] else low, high) + (
                    f" and {_between(size, *sizes)}" if size else ""
                )
                merged[f"size_{sizes[0]:.0f}_" * bool(size) + f"from_{low:.0f}"] = {"when": when, "count": count}
    return merged, notes


def _inside(values: Bounds, low: float, high: float) -> float:
    if values[1] == inf:
        return float(low <= values[0] < high)
    return max(0.0, min(high, values[1]) - max(low, values[0])) / (values[1] - values[0])


def _between(expression: str, low: float, high: float) -> str:
    return " and ".join([f"({expression}) >= {low!r}"] * (low > -inf) + [f"({expression}) < {high!r}"] * (high < inf))
