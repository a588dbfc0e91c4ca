"""Running steps: the `Executor`, and `Work`, through which a step reads its inputs and writes its outputs."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from functools import wraps
from typing import Protocol, TypeVar, cast

import pandas as pd

from fourstep.arrays import Array, FloatArray, Matrix
from fourstep.context import Context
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
    def fingerprint(self) -> str: ...
    @property
    def leads(self) -> bool: ...
    @property
    def follows(self) -> str: ...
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
    """Runs steps, and keeps track of their results.

    - `store`: where it writes results.
    - `find`: where it looks for a result that it did not make. Without it, that raises `NotMadeError`.
    - `memo`: the cache of the methods marked `remembered`, which executors may share.
    - `units`: the units for a step that has none of its own.
    """

    def __init__(
        self,
        store: Store,
        find: Store | None = None,
        threads: int = 1,
        memo: Memo | None = None,
        units: Units | None = None,
    ) -> None:
        self.store = store
        self.threads = threads
        self.units = units or Units()
        self.notes: list[Note] = []
        self.memo: Memo = {} if memo is None else memo
        self.altered: set[Result] = set()  # the results that no longer hold what their fingerprints say
        self._memo_of_altered: Memo = {}
        self._find = find
        self._slots: dict[Result, Slot] = {}
        self.led: dict[str, object] = {}  # what the latest step that leads has returned, by its fingerprint

    def run(self, step: Runnable[T], in_place_of: Runnable[object] | None = None) -> T:
        """Run a step, and return what it returns. With `in_place_of`, its results are stored as that step's."""
        results = {key: (in_place_of or step).results[key] for key in step.results}
        slots = {key: self.store(result) for key, result in results.items()}
        work = Work(step, self, slots)
        if step.leads:
            self.led.clear()  # it may take gigabytes
        value = step.run(work)
        if step.leads:
            self.led[(in_place_of or step).fingerprint] = value
        self._slots |= {results[key]: slot for key, slot in slots.items()}
        if not self.altered.isdisjoint(step.contents.results):
            self.altered.update(results.values())
        self.notes += dict.fromkeys(work.notes)
        return value

    def rehearse(self, step: Runnable[object]) -> None:
        """Let a step look for mistakes, as far as the results made so far allow."""
        with suppress(NotMadeError):
            step.rehearse(self.view(step))

    def view(self, step: Runnable[object]) -> "Work":
        """Return a `Work` that can read a step's inputs, and has no outputs."""
        return Work(step, self, {})

    def adopt(self, step: Runnable[object], store: Store) -> None:
        """Use a step's existing results in `store`, without running it."""
        self._slots |= {result: store(result) for result in step.results.values()}

    def alter(self, result: Result, frame: pd.DataFrame, about: About) -> None:
        """Have later steps read another table in place of a result, such as a random draw of a model's estimates."""
        held = Held()
        held.write(frame, about)
        self._slots[result] = held
        self.altered.add(result)

    def memo_for(self, record: Record) -> Memo:
        """Return the cache for values loaded from a record. One that reads an altered result gets a private cache."""
        return self.memo if self.altered.isdisjoint(record.contents.results) else self._memo_of_altered

    def has(self, result: Result) -> bool:
        """Say whether it has made or adopted a result."""
        return result in self._slots

    def open(self, result: Result) -> Slot:
        """Return the file or the memory that holds a result."""
        if result in self._slots:
            return self._slots[result]
        if self._find is None:
            raise NotMadeError(result)
        return self._find(result)


class Work:
    """A running step's access to its inputs and outputs. It opens only the results that the step's fields name.

    Each result is stored with the `notes` made so far, so make all notes before writing. `context` has the scenario,
    units, threads and notes, for the functions that do not know the engine.
    """

    def __init__(
        self, step: Runnable[object], executor: Executor, outputs: Mapping[str, Slot], scenario: str | None = None
    ) -> None:
        self.scenario = step.scenario if scenario is None else scenario
        self.units = step.units or executor.units
        self.threads = executor.threads
        self.memo = executor.memo
        self.notes: list[Note] = []
        self.context = Context(self.scenario, self.units, self.threads, self.notes)
        self._step = step
        self._executor = executor
        self._outputs = outputs
        self._once: dict[Hashable, object] = {}

    def executor(self, store: Store = in_memory) -> Executor:
        """Return an executor for steps that this step runs itself. They can read this step's inputs."""
        return Executor(store, self.open, self.threads, self.memo, self.units)

    def without_notes(self, scenario: str | None = None) -> "Work":
        """Return a `Work` with the same inputs, whose notes are discarded. Its messages may name another `scenario`."""
        return Work(self._step, self._executor, {}, self.scenario if scenario is None else scenario)

    def from_leader(self, kind: type[T]) -> T | None:
        """Return what the step that this one follows has returned, if that was the last to lead in this process."""
        value = self._executor.led.get(self._step.follows)
        return value if isinstance(value, kind) else None

    def unless_led(self) -> "Work":
        """Return a `Work` for what a leader does as well, and so has the notes of. If there is none, it is this one."""
        return self.without_notes() if self._step.follows else self

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """Return the value of `make()`, which is called only the first time that this `Work` is given the `key`."""
        if key not in self._once:
            self._once[key] = make()
        return cast(T, self._once[key])

    def memo_for(self, record: Record) -> Memo:
        """Return the cache in which values loaded from a record are kept for later steps."""
        return self._executor.memo_for(record)

    def open(self, result: Result) -> Slot:
        """Return the file or the memory that holds an input. Raise if the step has not declared it."""
        if result not in self._step.contents.results:
            raise PermissionError(f"{self._step.title} has not declared that it reads {result.path or result.key}")
        return self._executor.open(result)

    def has(self, result: Result) -> bool:
        """Say whether an input has been made yet. During `Step.rehearse`, some have not."""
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

    def write(self, key: str, frame: pd.DataFrame, **about: object) -> None:
        """Write a table to an output. `about` goes in its metadata."""
        self._outputs[key].write(frame, self._about(about))

    def write_table(self, key: str, table: Table, **about: object) -> None:
        """Write a user's table, with what it takes to name that file and its rows in later errors."""
        frame = pd.DataFrame({**table.columns, ROW: table.rows})
        about |= {"dates": table.dates} if table.dates else {}
        self.write(key, frame, source=table.source, decimal=table.decimal, listed=table.listed, **about)

    def write_pairs(
        self, key: str, zones: Array, columns: Sequence[str], unit: str, rounding: Rounding = Rounding.TRIPS
    ) -> AbstractContextManager[BandWriter]:
        """Open an output of zone pairs, and give a function to call with each band of origins and its matrices.

        `zones` has the zones' ids, `columns` the matrices' names, and `unit` what they measure.
        """
        units = dict.fromkeys(columns, unit)
        return self._outputs[key].pair_writer(zones, columns, lambda: self._about({"units": units}), rounding)

    def write_matrices(
        self,
        key: str,
        zones: Array,
        matrices: Mapping[str, Matrix],
        unit: str,
        rounding: Rounding = Rounding.TRIPS,
        **about: object,
    ) -> None:
        """Write whole matrices, as a table of zone pairs."""
        described = self._about({"units": dict.fromkeys(matrices, unit), **about})
        self._outputs[key].write_matrices(zones, matrices, described, rounding)

    def _about(self, more: About) -> About:
        return {
            **self._step.provenance,
            **about_notes(self.notes),
            **more,
            **({LENGTH_UNIT: "km"} if self.units.length == "km" else {}),
            "units": self.units.of_columns(cast(dict[str, str], more.get("units", {}))),
        }


def remembered(most: int) -> Callable[[Callable[[R, Work], T]], Callable[[R, Work], T]]:
    """Decorate a record's method so that its values for the last `most` records are cached across steps.

    The method must add no notes, since a cached call would not repeat them.
    """

    def decorate(method: Callable[[R, Work], T]) -> Callable[[R, Work], T]:
        @wraps(method)
        def recall(record: R, work: Work) -> T:
            values = work.memo_for(record).setdefault(method, {})
            key = record.contents.digest
            values[key] = values.pop(key) if key in values else method(record, work)  # the latest goes last
            if len(values) > most:
                del values[next(iter(values))]
            return cast(T, values[key])

        return recall

    return decorate


class _Prepared(Record):
    """A result that `Work.write_table` wrote, as a record, so that reading it can be cached."""

    result: Result

    @remembered(8)
    def table(self, work: Work) -> Table:
        slot = work.open(self.result)
        stored = slot.arrow()
        about = slot.about()
        columns: dict[str, Array] = {label: stored[label].to_numpy() for label in stored.column_names}
        columns = {label: cells.astype(str) if cells.dtype == object else cells for label, cells in columns.items()}
        rows = columns.pop(ROW)
        return Table(columns, about["source"], rows, about["decimal"], dates=about.get("dates"))
