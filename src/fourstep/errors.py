"""Errors that a modeller can put right, and the pieces their messages share."""

import difflib
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice


class InputError(Exception):
    """One or more mistakes in the user's files or settings. Each names its place and cause."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = list(dict.fromkeys(problems))

    def __str__(self) -> str:
        return "\n".join(self.problems)


class ConvergenceWarning(UserWarning):
    """Some work failed or did not converge, so its figures are missing or unsettled."""


class Problems:
    """A collection of the user's mistakes, so that they can be reported all at once."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, problem: str) -> None:
        """Record a mistake."""
        self.found.append(problem)

    def known(self, place: str, kind: str, labels: Iterable[str], options: Iterable[str]) -> None:
        """Record each of `labels` that is not among the `options`."""
        options = set(options)
        for label in sorted(set(labels) - options):
            self.add(f"{place}: {unknown(kind, label, options)}")

    @contextmanager
    def catch(self) -> Iterator[None]:
        """Record an `InputError` raised in the block, and go on after it."""
        try:
            yield
        except InputError as error:
            self.found.extend(error.problems)

    def raise_any(self) -> None:
        """Raise one `InputError` with all of the mistakes, if there are any."""
        if self.found:
            raise InputError(*self.found)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before each problem raised in the block, unless it already starts with it."""
    try:
        yield
    except InputError as error:
        problems = [text if text.startswith(place) else f"{place}: {text}" for text in error.problems]
        raise InputError(*problems) from None


@contextmanager
def explained_by(warnings: Iterable[object]) -> Iterator[None]:
    """Add some warnings to an error raised in the block, since one of them may be its cause."""
    try:
        yield
    except InputError as error:
        raise InputError(*error.problems, *map(str, warnings)) from None


def listing(items: Iterable[object], most: int = 5) -> str:
    """Join the first few items with commas."""
    first = [str(item) for item in islice(items, most + 1)]
    return ", ".join(first[:most]) + (", ..." if len(first) > most else "")


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is not known, and offer the nearest known one or else a few of them."""
    options = {option.lower(): option for option in sorted(known)}
    close = difflib.get_close_matches(name.lower(), options, n=1)
    if close:
        return f'unknown {kind} "{name}". Did you mean "{options[close[0]]}"?'
    if options:
        return f'unknown {kind} "{name}". Known: {listing(options.values(), 12)}'
    return f'unknown {kind} "{name}".'


def causes_of(error: Exception, title: str) -> list[str]:
    """Return an exception in words. One that is not the user's doing also has its traceback printed, for the log."""
    if isinstance(error, InputError):
        return error.problems
    if isinstance(error, MemoryError):
        return [f"{title} ran out of memory. Try --cores 1."]
    traceback.print_exception(error)
    return [f"{title} met an unexpected {type(error).__name__}: {error}"]
