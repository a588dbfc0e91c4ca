"""Running steps: the executor, and the narrow view of it that each step is given."""

import uuid
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import wraps
from typing import Protocol, TypeVar, cast

import pandas as pd

from fourstep.arrays import Array, FloatArray, Matrix
from fourstep.engine.records import Contents, Record, Result
from fourstep.engine.stores import File, Held, Slot, Store, in_memory
from fourstep.notes import Note
from fourstep.sources.length_names import LENGTH_UNIT
from fourstep.sources.results import About, BandWriter, about_notes, notes_in
from fourstep.sources.rounding import Rounding
from fourstep.table import Table
from fourstep.units import Units

ROW = "source_row"
T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)
R = TypeVar("R", bound=Record)
Kept = Mapping[str, Collection[str] | None]  # the outputs that a trial keeps, each with the matrices to keep, or all
Memo = dict[object, dict[str, object]]


class NotMadeError(LookupError):
    """A step has asked for a result that nothing has made yet."""


class Runnable(Protocol[T_co]):
    """What an executor needs of a `Step`, whose `run` returns a `T_co`."""

    @property
    def scenario(self) -> str: ...
    @property
    def units(self) -> Units | None: ...
    @property
    def title(self) -> str: ...
    @property
    def contents(self) -> Contents: ...
    @property
    def results(self) -> dict[str, Result]: ...
    @property
    def provenance(self) -> dict[str, object]: ...
    def run(self, work: "Work") -> T_co: ...
    def rehearse(self, work: "Work") -> None: ...


class Executor:
    """Runs steps, and puts their results in its `store`. A result that it did not make is looked for with `find`.

    A step that no plan has given its units takes those of the executor.
    """

    def __init__(
        self,
        store: Store,
        find: Store | None = None,
        threads: int = 1,
        memo: Memo | None = None,
        units: Units | None = None,
    ) -> None:
        self.units = units or Units()
        self.store, self.threads, self.notes = store, threads, list[Note]()
        self.memo: Memo = {} if memo is None else memo
        self._find, self._slots = find, dict[Result, Slot]()

    def run(self, step: Runnable[T], keep: Kept | None = None) -> T:
        """Run a step, and return what it returns. With `keep`, only those outputs are kept, and in memory."""
        slots = {key: self.store(result) for key, result in step.results.items()} if keep is None else {}
        slots |= {key: Held(columns) for key, columns in (keep or {}).items()}
        value = step.run(work := Work(step, self, slots))
        self._slots |= {step.results[key]: slot for key, slot in slots.items()}
        self.notes += dict.fromkeys(work.notes)
        return value

    def rehearse(self, step: Runnable[object]) -> None:
        """Let a step look for mistakes, as far as the results made so far allow."""
        with suppress(NotMadeError):
            step.rehearse(self.view(step))

    def view(self, step: Runnable[object]) -> "Work":
        """Return a step's way to its inputs, with no outputs."""
        return Work(step, self, {})

    def adopt(self, step: Runnable[object], store: Store) -> None:
        """Take a step's results from a store that has them already."""
        self._slots |= {result: store(result) for result in step.results.values()}

    def hold(self, key: str) -> tuple[Result, Held]:
        """Return a new result that no step makes, such as a loop's next guess, and the place to write it."""
        self._slots[result := Result("", uuid.uuid4().hex, key, "")] = held = Held()
        return result, held

    def forget(self, *results: Result) -> None:
        """Free the memory of some results."""
        for result in results:
            self._slots.pop(result, None)

    def has(self, result: Result) -> bool:
        """Say whether it has made or adopted a result."""
        return result in self._slots

    def open(self, result: Result) -> Slot:
        """Return the place of a result."""
        if result in self._slots:
            return self._slots[result]
        if self._find is None:
            raise NotMadeError(result)
        return self._find(result)


class Work:
    """A step's way to its inputs and outputs. It opens no result that the step's record does not name.

    `notes` are stored with the results, so write those last.
    """

    def __init__(self, step: Runnable[object], executor: Executor, outputs: Mapping[str, Slot]) -> None:
        self._step, self._executor, self._outputs = step, executor, outputs
        self.units = step.units or executor.units
        self.scenario, self.threads, self.memo, self.notes = (
            step.scenario,
            executor.threads,
            executor.memo,
            list[Note](),
        )

    def executor(self, store: Store = in_memory) -> Executor:
        """Return an executor for steps that this one runs itself. They can read what it can."""
        return Executor(store, self.open, self.threads, self.memo, self.units)

    def open(self, result: Result) -> Slot:
        """Return the place of an input."""
        if result not in self._step.contents.results:
            raise PermissionError(f"{self._step.title} has not declared that it reads {result.path or result.key}")
        return self._executor.open(result)

    def has(self, result: Result) -> bool:
        """Say whether an input has been made yet, for a rehearsal."""
        return self._executor.has(result)

    def frame(self, result: Result) -> pd.DataFrame:
        """Return an input as a DataFrame."""
        return self.open(result).frame()

    def table(self, result: Result) -> Table:
        """Return an input from `write_table`. Errors in it name the user's own file and rows."""
        return _Prepared(result).table(self)

    def matrices(self, result: Result) -> Mapping[str, Matrix]:
        """Return the matrices of an input of zone pairs, by column."""
        return self.open(result).matrices()

    def bands(self, result: Result, zones: int) -> Iterator[list[FloatArray]]:
        """Yield all of an input's matrices, for each band of origins in turn."""
        return self.open(result).bands(zones)

    def notes_of(self, result: Result) -> list[Note]:
        """Return the notes that are stored with an input."""
        return notes_in(self.open(result).about())

    def parts(self, result: Result) -> dict[str, File]:
        """Return the files that an input's step wrote besides its outputs, by path."""
        return {path: File(path) for path in self.open(result).about()["files"]}

    def path(self, result: Result) -> str:
        """Return an input's file, for a library that reads only files."""
        return cast(File, self.open(result)).path

    def path_for(self, key: str) -> str:
        """Return the file to write an output to, where that is not a table."""
        return cast(File, self._outputs[key]).path

    def wants(self, key: str) -> bool:
        """Say whether an output is kept. A loop keeps few, and the others need not be worked out."""
        return key in self._outputs

    def write(self, key: str, frame: pd.DataFrame, **about: object) -> None:
        if self.wants(key):
            self._outputs[key].write(frame, self._about(about))

    def write_table(self, key: str, table: Table, **about: object) -> None:
        frame = pd.DataFrame({**table.columns, ROW: table.rows})
        about |= {"dates": table.dates} if table.dates else {}
        self.write(key, frame, source=table.source, decimal=table.decimal, listed=table.listed, **about)

    def write_pairs(
        self, key: str, zones: Array, columns: Sequence[str], unit: str, packing: Rounding = Rounding.TRIPS
    ) -> AbstractContextManager[BandWriter]:
        """Give a function to call with each band of origins and its matrices."""
        if not self.wants(key):
            return nullcontext(lambda band, matrices: None)
        return self._outputs[key].pair_writer(
            zones, columns, lambda: self._about({"units": dict.fromkeys(columns, unit)}), packing
        )

    def write_matrices(
        self,
        key: str,
        zones: Array,
        matrices: Mapping[str, Matrix],
        unit: str,
        packing: Rounding = Rounding.TRIPS,
        **about: object,
    ) -> None:
        if self.wants(key):
            self._outputs[key].write_matrices(
                zones, matrices, self._about({"units": dict.fromkeys(matrices, unit), **about}), packing
            )

    def _about(self, more: About) -> About:
        return {
            **self._step.provenance,
            **about_notes(self.notes),
            **more,
            **({LENGTH_UNIT: "km"} if self.units.length == "km" else {}),
            "units": self.units.of_columns(cast(dict[str, str], more.get("units", {}))),
        }


def remembered(most: int) -> Callable[[Callable[[R, Work], T]], Callable[[R, Work], T]]:
    """Keep a method's values for the last few records, across an executor's steps. The method must add no notes."""

    def decorate(method: Callable[[R, Work], T]) -> Callable[[R, Work], T]:
        @wraps(method)
        def recall(record: R, work: Work) -> T:
            values, key = work.memo.setdefault(method, {}), record.contents.digest
            values[key] = values.pop(key) if key in values else method(record, work)
            if len(values) > most:
                del values[next(iter(values))]
            return cast(T, values[key])

        return recall

    return decorate


class _Prepared(Record):
    result: Result

    @remembered(8)
    def table(self, work: Work) -> Table:
        slot = work.open(self.result)
        stored, about = slot.arrow(), slot.about()
        columns: dict[str, Array] = {label: stored[label].to_numpy() for label in stored.column_names}
        columns = {label: cells.astype(str) if cells.dtype == object else cells for label, cells in columns.items()}
        rows = columns.pop(ROW)
        return Table(columns, about["source"], rows, about["decimal"], dates=about.get("dates"))
