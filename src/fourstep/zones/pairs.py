"""Zone pairs, a block of origins at a time.

A band of origins is the unit that a thread reads and writes. Inside it, work goes by blocks that
fit the processor's last cache. Nothing holds all pairs at once.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from fourstep.arrays import BAND_CELLS, Array, FloatArray, IntArray, Matrix, Numbers, bands_over, large_array
from fourstep.errors import InputError, located
from fourstep.expressions import ZERO, Expr, Scope, terms
from fourstep.expressions.operators import is_text
from fourstep.table import uses
from fourstep.zones.linear_utility import split_destination

T = TypeVar("T")


class Block:
    """Some origins and all destinations. `within` is the block's place in its band.

    Blocks of one region share what is `by_destination` alone.
    """

    def __init__(
        self,
        ids: Array,
        origins: slice | IntArray,
        values: Mapping[str, Any],
        within: slice = slice(None),
        by_destination: dict[Expr, FloatArray] | None = None,
    ) -> None:
        self.ids, self.origins, self.within = ids, origins, within
        self.shape = (len(ids[origins]), len(ids))
        self.values = dict(values)
        self.scope = Scope(self.values, np.float32)
        self.shared: dict[Any, Any] = {}  # the mode models at work on this block
        self.kept: dict[Any, Any] = {}  # for a model to remember its last result
        self._cells: dict[Expr, FloatArray] = {}
        self._by_destination = {} if by_destination is None else by_destination

    def refuse(self, bad: Any, cause: str) -> None:
        if np.any(bad):
            origin, destination = np.argwhere(np.broadcast_to(bad, self.shape))[0]
            raise InputError(f"{cause} from zone {self.ids[self.origins][origin]} to zone {self.ids[destination]}")

    def number(self, expr: Expr) -> Numbers:
        """Return an expression's value at its own shape, unless it is text."""
        if is_text(value := self.scope(expr)):
            raise InputError(f'"{expr}" is text, and not a number')
        return value

    def cells(self, expr: Expr) -> FloatArray:
        """Return an expression's value as the compiled loops take it."""
        if expr not in self._cells:
            self._cells[expr] = as_cells(self.scope(expr), self.shape)
        return self._cells[expr]

    def by_destination(self, expr: Expr) -> FloatArray:
        """Return the (zones,) values of an expression that depends on the destination alone."""
        if expr not in self._by_destination:
            self._by_destination[expr] = as_cells(self.number(expr), self.shape[1:])
        return self._by_destination[expr]

    def utility(self, expr: Expr, available: Expr, label: str, out: FloatArray | None = None) -> FloatArray:
        """Evaluate a utility in float32: -inf where it is unavailable, and an error if otherwise not finite."""
        from fourstep.zones.utility_loop import combine

        out = np.empty(self.shape, np.float32) if out is None else out
        with located(label), np.errstate(over="ignore", invalid="ignore"):
            (of_destination, others), by_origin, parts = split_destination(expr), np.zeros((self.shape[0], 1)), []
            for term, factor in others:
                if np.shape(value := self.number(term)) in ((), by_origin.shape):
                    by_origin += factor * value
                else:
                    parts.append((self.cells(term), factor))
            ends, open_ = (
                (by_origin[:, 0].astype(np.float32), self.by_destination(of_destination)),
                self.cells(available),
            )
            if combine(parts or [(self.cells(ZERO), 0.0)], ends, open_, out):
                self.refuse(np.isnan(open_), "its availability rests on a blank value")
                for term in (*terms(expr), expr):
                    part = out if term is expr else np.asarray(self.scope(term), np.float32)
                    self.refuse((open_ != 0) & ~np.isfinite(part), f'the term "{term}" is not finite')
        return out


def as_cells(values: Numbers, shape: tuple[int, ...]) -> FloatArray:
    """Return numbers as contiguous float32 of a shape. All are read-only, so that each loop is compiled once."""
    cells = np.asarray(values)
    if cells.shape == shape and cells.dtype == np.float32 and cells.flags.c_contiguous:
        cells = cells.view()
    else:
        with np.errstate(over="ignore"):
            (cells := np.empty(shape, np.float32))[:] = values
    cells.flags.writeable = False
    return cells


@dataclass(frozen=True)
class Region:
    """What an expression over zone pairs can name: a skim, `o.x`, `d.x` or `intrazonal`."""

    ids: Array
    zones: Mapping[str, Array]
    skims: Mapping[str, Matrix]
    threads: int = 1
    band_cells: int = BAND_CELLS
    block_cells: int = 130_000  # with fewer, threads spend their time waiting for the interpreter
    origins: range | None = None  # by default, all

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def _by_destination(self) -> dict[Expr, FloatArray]:
        return {}

    def bands(self) -> list[slice]:
        """Return the runs of origins that threads take in turn."""
        return bands_over(self.origins or range(len(self)), len(self), self.band_cells)

    def known(self, names: Iterable[str]) -> set[str]:
        """Return those of some names that are a pair's own."""
        return {label for label in names if label in self.skims or label[:2] in ("o.", "d.") or label == "intrazonal"}

    def whole(self, matrix: Matrix) -> FloatArray:
        """Return a matrix as an array of (zones, zones)."""
        if isinstance(matrix, np.ndarray):
            return matrix
        cells = large_array(len(self), len(self))
        for band, rows in self.over_bands(matrix.__getitem__):
            cells[band] = rows
        return cells

    def over_bands(self, work: Callable[[slice], T]) -> Iterator[tuple[slice, T]]:
        """Do the work on threads, and yield results in order, with only a few held at a time."""
        if len(bands := self.bands()) == 1:
            yield bands[0], work(bands[0])
            return
        with ThreadPoolExecutor(self.threads) as pool:
            running: deque[tuple[slice, Future[T]]] = deque()
            for band in bands:
                running.append((band, pool.submit(work, band)))
                if len(running) > self.threads:
                    done, future = running.popleft()
                    yield done, future.result()
            for done, future in running:
                yield done, future.result()

    def values(self, band: slice, names: Iterable[str]) -> dict[str, Array]:
        """Return each name as (origins, zones), (origins, 1), or, for a destination's column, (zones,)."""
        cells_by_name = {}
        for label in names:
            end, _, column = label.partition(".")
            if label == "intrazonal":
                cells_by_name[label] = np.eye(band.stop - band.start, len(self), band.start, np.float32)
            elif label in self.skims:
                cells_by_name[label] = self.skims[label][band]
            else:
                cells_by_name[label] = self.zones[column][band, None] if end == "o" else self.zones[column]
        return cells_by_name

    def blocks(self, band: slice, names: Iterable[str]) -> Iterator[Block]:
        values, step = self.values(band, names), max(1, self.block_cells // len(self))
        for start in range(band.start, band.stop, step):
            origins = slice(start, min(start + step, band.stop))
            within = slice(origins.start - band.start, origins.stop - band.start)
            yield (block := Block(self.ids, origins, rows_of(values, within), within, self._by_destination))
            block.shared.clear()  # they point back at it, and would wait for the garbage collector

    def at(self, origins: IntArray, destinations: IntArray, names: Iterable[str]) -> dict[str, Array]:
        """Return each name's value for a list of pairs."""
        names, parts, order = list(names), [], []
        for band in self.bands():
            here = np.flatnonzero((origins >= band.start) & (origins < band.stop))
            shape, cell = (
                (band.stop - band.start, len(self)),
                (origins[here] - band.start, destinations[here]),
            )
            parts.append({k: np.broadcast_to(v, shape)[cell] for k, v in self.values(band, names).items()})
            order.append(here)
        back = np.argsort(np.concatenate(order))
        return {label: np.concatenate([part[label] for part in parts])[back] for label in names}


def rows_of(values: Mapping[str, Array], rows: slice | IntArray) -> dict[str, Array]:
    return {label: cells[rows] if cells.ndim == 2 else cells for label, cells in values.items()}


def zone_uses(exprs: Iterable[Expr]) -> dict[str, set[str]]:
    """Return the zone variables in some expressions, and what each is used as."""
    kinds: dict[str, set[str]] = {}
    for label, kind in sorted({use for expr in exprs for use in uses(expr)}):
        if label[:2] in ("o.", "d."):
            kinds.setdefault(label[2:], set()).add(kind)
    return kinds
