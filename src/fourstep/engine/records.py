"""Frozen records of settings and of references to results, which can be hashed and searched for what they name."""

from dataclasses import dataclass, field, fields, is_dataclass
from functools import cached_property
from typing import Any, dataclass_transform

from fourstep.expressions import Expr
from fourstep.schema import Section
from fourstep.sources.hashes import digest


@dataclass(frozen=True)
class Result:
    """One output of a step: which `rule` makes it, with what `fingerprint`, under which `key`, and at which `path`."""

    rule: str
    fingerprint: str
    key: str
    path: str


class UserFile(str):
    """A string that marks a record's field as the path of a user's file, so that the file's content is fingerprinted.

    The key `file` of a section of settings needs no such mark.
    """


@dataclass
class Contents:
    """A record's `digest` (its hash), and the results and user's files that it names at any depth.

    The dictionaries serve as ordered sets.
    """

    digest: str = ""
    results: dict[Result, None] = field(default_factory=dict)
    files: dict[str, None] = field(default_factory=dict)


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """The base class of frozen, hashable descriptions of a step or of its inputs.

    Each subclass becomes a frozen dataclass, whose fields hold settings, expressions, results and other records. A
    field with `compare=False` is only a label: it is left out of the digest, so no result may depend on it.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        dataclass(frozen=True, eq=False, repr=False)(cls)

    @cached_property
    def contents(self) -> Contents:
        """The record's digest, and the results and user's files that it names."""
        contents = Contents()
        contents.digest = digest(_fields(self, contents))
        return contents

    def equals(self, other: "Record") -> bool:
        """Say whether two records have the same digest."""
        return self.contents.digest == other.contents.digest


def _fields(instance: Any, contents: Contents) -> object:
    """Return a dataclass's name and fields as data for JSON."""
    values = {declared.name: getattr(instance, declared.name) for declared in fields(instance) if declared.compare}
    return [type(instance).__name__, _plain(values, contents)]


def _plain(value: object, contents: Contents) -> object:
    """Return a value as data for JSON, and add what it names to `contents`."""
    if isinstance(value, UserFile):
        contents.files[str(value)] = None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return int(value) if value.is_integer() else value  # a default of 1 is the same setting as a stated 1.0
    if isinstance(value, Expr):
        return repr(value)
    if isinstance(value, dict):
        return [(_plain(key, contents), _plain(item, contents)) for key, item in value.items()]
    if isinstance(value, list | tuple | range | frozenset):
        return [_plain(item, contents) for item in (sorted(value) if isinstance(value, frozenset) else value)]
    if isinstance(value, Result):
        contents.results[value] = None
        return value.fingerprint, value.key
    if isinstance(value, Record):
        contents.results |= value.contents.results
        contents.files |= value.contents.files
        return value.contents.digest
    if isinstance(value, Section):
        contents.files |= dict.fromkeys(value.named_files())
        return _plain(value.state(), contents)
    if is_dataclass(value):
        return _fields(value, contents)
    raise TypeError(f"a record cannot hold a {type(value).__name__}, which has no digest")
