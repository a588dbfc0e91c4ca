"""Columns that are made when they are first read. A model reads a few of a survey's many."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any


class Deferred(Mapping[str, Any]):
    """A table's columns by their `labels`. `make` builds a column from its label, once, when it is first read."""

    def __init__(self, labels: Iterable[str], make: Callable[[str], Any]) -> None:
        self._cells: dict[str, Any] = dict.fromkeys(labels)
        self._make = make

    def __getitem__(self, label: str) -> Any:
        if self._cells[label] is None:
            self._cells[label] = self._make(label)
        return self._cells[label]

    def __contains__(self, label: object) -> bool:
        return label in self._cells

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells)

    def __len__(self) -> int:
        return len(self._cells)

    def __reduce__(self) -> tuple[object, ...]:
        return dict, (dict(self),)  # `make` may be a closure, which cannot be pickled
