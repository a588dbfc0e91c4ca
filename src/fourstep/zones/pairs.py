"""Zone pairs, a block of origins at a time.

A band of origins is the unit that a thread reads and writes. Inside it, work goes by blocks that
fit the processor's last cache. Nothing holds all pairs at once.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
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
_ZONE_PREFIXES = ("o.", "d.")  # of a zone variable at the origin, and at the destination


class Block:
    """The pairs from some origins to all destinations, with the values that expressions can name.

    `ids` are those of all zones, and `origins` are positions among them. `within` is the block's place in its band.
    `by_destination` holds the expressions that depend on the destination alone, which a region's blocks share.
    """

    def __init__(
        self,
        ids: Array,
        origins: slice | IntArray,
        values: Mapping[str, Any],
        within: slice = slice(None),
        by_destination: dict[Expr, FloatArray] | None = None,
    ) -> None:
        self.ids = ids
        self.origins = origins
        self.within = within
        self.shape = (len(ids[origins]), len(ids))
        self.values = dict(values)
        self.scope = Scope(self.values, np.float32)
        self.mode_splits: dict[Any, Any] = {}  # by mode model
        self.cache: dict[Any, Any] = {}  # for a model to remember results on this block
        self._cells: dict[Expr, FloatArray] = {}
        self._by_destination = {} if by_destination is None else by_destination

    def refuse(self, bad: Any, cause: str) -> None:
        """Raise an error that names the first `bad` pair, if there is one."""
        if np.any(bad):
            origin, destination = np.argwhere(np.broadcast_to(bad, self.shape))[0]
            raise InputError(f"{cause} from zone {self.ids[self.origins][origin]} to zone {self.ids[destination]}")

    def number(self, expr: Expr) -> Numbers:
        """Return an expression's value, not broadcast to the block's shape. Text is an error."""
        value = self.scope(expr)
        if is_text(value):
            raise InputError(f'"{expr}" is text, and not a number')
        return value

    def cells(self, expr: Expr) -> FloatArray:
        """Return an expression's value as the compiled loops take it: read-only float32, as (origins, zones)."""
        if expr not in self._cells:
            self._cells[expr] = as_cells(self.scope(expr), self.shape)
        return self._cells[expr]

    def by_destination(self, expr: Expr) -> FloatArray:
        """Return the (zones,) values of an expression that depends on the destination alone."""
        if expr not in self._by_destination:
            self._by_destination[expr] = as_cells(self.number(expr), self.shape[1:])
        return self._by_destination[expr]

    def utility(self, expr: Expr, available: Expr, label: str, out: FloatArray | None = None) -> FloatArray:
        """Evaluate a utility in float32, with -inf where it is unavailable.

        It is an error for it not to be finite elsewhere. `label` says where the utility is written, for that error.
        """
        from fourstep.zones.utility_loop import combine

        out = np.empty(self.shape, np.float32) if out is None else out
        with located(label), np.errstate(over="ignore", invalid="ignore"):
            destination_part, other_terms = split_destination(expr)
            by_origin = np.zeros((self.shape[0], 1))
            pair_terms = []
            for term, coefficient in other_terms:
                value = self.number(term)
                if np.shape(value) in ((), by_origin.shape):
                    by_origin += coefficient * value
                else:
                    pair_terms.append((self.cells(term), coefficient))
            trip_ends = (by_origin[:, 0].astype(np.float32), self.by_destination(destination_part))
            availability = self.cells(available)
            faults = combine(pair_terms or [(self.cells(ZERO), 0.0)], trip_ends, availability, out)
            if faults:
                self._refuse_not_finite(expr, out, availability)
        return out

    def _refuse_not_finite(self, expr: Expr, utility: FloatArray, availability: FloatArray) -> None:
        """Raise the error that names the term at fault, or the whole utility if each of its terms is finite."""
        self.refuse(np.isnan(availability), "its availability rests on a blank value")
        for term in (*terms(expr), expr):
            values = utility if term is expr else np.asarray(self.scope(term), np.float32)
            self.refuse((availability != 0) & ~np.isfinite(values), f'the term "{term}" is not finite')


def as_cells(values: Numbers, shape: tuple[int, ...]) -> FloatArray:
    """Return numbers as contiguous float32 of a shape. All are read-only, so that each loop is compiled once."""
    cells = np.asarray(values)
    if cells.shape == shape and cells.dtype == np.float32 and cells.flags.c_contiguous:
        cells = cells.view()
    else:
        cells = np.empty(shape, np.float32)
        with np.errstate(over="ignore"):
            cells[:] = values
    cells.flags.writeable = False
    return cells


@dataclass(frozen=True)
class Region:
    """The zones and skims that an expression over zone pairs can name: a skim, `o.x`, `d.x` or `intrazonal`.

    `origins` limits the work to some of the origins. By default it covers them all.
    """

    ids: Array
    zones: Mapping[str, Array]
    skims: Mapping[str, Matrix]
    threads: int = 1
    band_cells: int = BAND_CELLS
    block_cells: int = 130_000  # with fewer, threads spend their time waiting for the interpreter
    origins: range | None = None

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def _by_destination(self) -> dict[Expr, FloatArray]:
        return {}

    def with_skims(self, skims: Mapping[str, Matrix]) -> "Region":
        """Return the pairs with some skims added or replaced."""
        return replace(self, skims={**self.skims, **skims}) if skims else self

    def bands(self) -> list[slice]:
        """Return the bands: the ranges of origins that threads take in turn."""
        return bands_over(self.origins or range(len(self)), len(self), self.band_cells)

    def known(self, names: Iterable[str]) -> set[str]:
        """Return those of `names` that the region gives values for."""
        return {
            label for label in names if label in self.skims or label.startswith(_ZONE_PREFIXES) or label == "intrazonal"
        }

    def whole(self, matrix: Matrix) -> FloatArray:
        """Return a matrix as an array of (zones, zones)."""
        if isinstance(matrix, np.ndarray):
            return matrix
        cells = large_array(len(self), len(self))
        for band, rows in self.over_bands(matrix.__getitem__):
            cells[band] = rows
        return cells

    def over_bands(self, work: Callable[[slice], T]) -> Iterator[tuple[slice, T]]:
        """Do the work for each band, on threads. Yield the results in order, with only a few held at a time."""
        bands = self.bands()
        if len(bands) == 1:
            yield bands[0], work(bands[0])
            return
        with ThreadPoolExecutor(self.threads) as pool:
            running: deque[tuple[slice, Future[T]]] = deque()
            for band in bands:
                running.append((band, pool.submit(work, band)))
                if len(running) > self.threads:
                    oldest_band, future = running.popleft()
                    yield oldest_band, future.result()
            for band, future in running:
                yield band, future.result()

    def for_each_band(self, work: Callable[[slice], None]) -> None:
        """Do work that returns nothing for each band, on threads."""
        for _ in self.over_bands(work):
            pass

    def values(self, band: slice, names: Iterable[str]) -> dict[str, Array]:
        """Return each name's values in a band: (origins, zones), (origins, 1) for `o.x`, or (zones,) for `d.x`."""
        values = {}
        for label in names:
            end, _, column = label.partition(".")
            if label == "intrazonal":
                values[label] = np.eye(band.stop - band.start, len(self), band.start, np.float32)
            elif label in self.skims:
                values[label] = self.skims[label][band]
            elif end == "o":
                values[label] = self.zones[column][band, None]
            else:
                values[label] = self.zones[column]
        return values

    def blocks(self, band: slice, names: Iterable[str]) -> Iterator[Block]:
        """Yield the blocks of a band, with the values of `names`."""
        values = self.values(band, names)
        origins_per_block = max(1, self.block_cells // len(self))
        for start in range(band.start, band.stop, origins_per_block):
            origins = slice(start, min(start + origins_per_block, band.stop))
            within = slice(origins.start - band.start, origins.stop - band.start)
            block = Block(self.ids, origins, rows_of(values, within), within, self._by_destination)
            yield block
            block.mode_splits.clear()  # they point back at the block, which would wait for the garbage collector

    def at(self, origins: IntArray, destinations: IntArray, names: Iterable[str]) -> dict[str, Array]:
        """Return each name's value for a list of pairs."""
        names = list(names)
        band_values = []
        band_pairs = []
        for band in self.bands():
            pairs = np.flatnonzero((origins >= band.start) & (origins < band.stop))
            shape = (band.stop - band.start, len(self))
            cells = (origins[pairs] - band.start, destinations[pairs])
            values = self.values(band, names)
            band_values.append({label: np.broadcast_to(values[label], shape)[cells] for label in names})
            band_pairs.append(pairs)
        given_order = np.argsort(np.concatenate(band_pairs))
        return {label: np.concatenate([values[label] for values in band_values])[given_order] for label in names}


def rows_of(values: Mapping[str, Array], rows: slice | IntArray) -> dict[str, Array]:
    """Return some origins' rows of the arrays from `Region.values`. Those by destination stay whole."""
    return {label: cells[rows] if cells.ndim == 2 else cells for label, cells in values.items()}


def zone_uses(exprs: Iterable[Expr]) -> dict[str, set[str]]:
    """Return the zone variables in some expressions, and what each is used as."""
    kinds: dict[str, set[str]] = {}
    for label, kind in sorted({use for expr in exprs for use in uses(expr)}):
        if label.startswith(_ZONE_PREFIXES):
            kinds.setdefault(label[2:], set()).add(kind)
    return kinds
