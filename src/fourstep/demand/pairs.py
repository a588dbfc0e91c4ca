"""Zone pairs, a block of origins at a time.

A band of origins is the unit that a thread reads and writes. Inside it, work goes by blocks that
fit the processor's cache. Nothing holds all pairs at once.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from fourstep.arrays import BAND_CELLS, Array, FloatArray, IntArray, Matrix, bands_over, large_array
from fourstep.errors import InputError, located
from fourstep.expressions import ONE, Expr, Scope, terms
from fourstep.table import uses

T = TypeVar("T")


class Block:
    """Some origins and all destinations. `within` is the block's place in its band."""

    def __init__(
        self, ids: Array, origins: slice | IntArray, values: Mapping[str, Any], within: slice = slice(None)
    ) -> None:
        self.ids, self.origins, self.within = ids, origins, within
        self.shape = (len(ids[origins]), len(ids))
        self.values = dict(values)
        self.scope = Scope(self.values, np.float32)
        self.shared: dict[Any, Any] = {}  # the mode models at work on this block
        self.kept: dict[Any, Any] = {}  # for a model to remember its last result

    def refuse(self, bad: Any, cause: str) -> None:
        if np.any(bad):
            origin, destination = np.argwhere(np.broadcast_to(bad, self.shape))[0]
            raise InputError(f"{cause} from zone {self.ids[self.origins][origin]} to zone {self.ids[destination]}")

    def utility(self, expr: Expr, available: Expr, label: str) -> FloatArray:
        """Evaluate a utility in float32: -inf where it is unavailable, and an error if otherwise not finite."""
        with located(label), np.errstate(over="ignore"):
            value, open_ = np.asarray(self.scope(expr), np.float32), self.scope(available)
            self.refuse(np.isnan(open_), "its availability rests on a blank value")
            open_ = np.not_equal(open_, 0)
            if not np.isfinite(value).all() and (open_ & ~np.isfinite(value)).any():
                for term in (*terms(expr), expr):
                    part = np.asarray(self.scope(term), np.float32)
                    self.refuse(open_ & ~np.isfinite(part), f'the term "{term}" is not finite')
        return value if available is ONE else np.where(open_, value, np.float32("-inf"))


@dataclass(frozen=True)
class Region:
    """What an expression over zone pairs can name: a skim, `o.x`, `d.x` or `intrazonal`."""

    ids: Array
    zones: Mapping[str, Array]
    skims: Mapping[str, Matrix]
    threads: int = 1
    band_cells: int = BAND_CELLS
    block_cells: int = 100_000
    origins: range | None = None  # by default, all

    def __len__(self) -> int:
        return len(self.ids)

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
            yield (block := Block(self.ids, origins, rows_of(values, within), within))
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


@lru_cache(maxsize=4096)
def split_constant(expr: Expr) -> tuple[Expr, float]:
    """Take the constant out of a sum. It stays in float64, so a large one costs no precision."""
    first = terms(expr)[0]
    return (expr - first.value, first.value) if first.is_number and np.isfinite(first.value) else (expr, 0.0)


def zone_uses(exprs: Iterable[Expr]) -> dict[str, set[str]]:
    """Return the zone variables in some expressions, and what each is used as."""
    kinds: dict[str, set[str]] = {}
    for label, kind in sorted({use for expr in exprs for use in uses(expr)}):
        if label[:2] in ("o.", "d."):
            kinds.setdefault(label[2:], set()).add(kind)
    return kinds
