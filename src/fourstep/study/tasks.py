"""One job of the workflow, with a fingerprint of everything that its results depend on."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from fourstep.errors import InputError
from fourstep.io.geometry import companions
from fourstep.io.text import require_file
from fourstep.locations import PACKAGE
from fourstep.schema import Section

OF_BASE = "base:"  # before the key of an input that a scenario's job reads of the base
_REPORT = PACKAGE / "report"


@dataclass(frozen=True)
class Task:
    """`inputs` are other tasks' outputs. `sources` are the user's files, with their hashes."""

    rule: str
    wildcards: dict[str, str]
    inputs: dict[str, str]
    outputs: dict[str, str]
    sources: dict[str, str]
    provenance: dict[str, Any]

    @property
    def fingerprint(self) -> str:
        return str(self.provenance["fingerprint"])

    @property
    def title(self) -> str:
        return " ".join([self.rule.replace("_", " "), *self.wildcards.values()])


def digest(value: object) -> str:
    def plain(item: object) -> object:
        return item.model_dump() if isinstance(item, Section) else repr(item)

    return hashlib.sha256(json.dumps(value, default=plain).encode()).hexdigest()


def hash_file(path: str | Path) -> str:
    try:
        with require_file(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


@cache
def code_hash() -> str:
    """Snakemake does not notice a change in imported code, so it is part of every fingerprint."""
    return digest([hash_file(path) for path in sorted(PACKAGE.rglob("*.py")) if _REPORT not in path.parents])


def report_hash() -> str:
    """The report's code and templates change no other result."""
    return digest([hash_file(path) for path in sorted(_REPORT.glob("*.*"))])


class Ledger:
    """Gathers tasks. Two that would compute the same thing become one, and the second's results are links."""

    def __init__(self) -> None:
        self.tasks: list[Task] = []
        self.links: dict[str, str] = {}
        self._by_fingerprint: dict[str, Task] = {}
        self._made_by: dict[str, str] = {}
        self._hash = cache(hash_file)

    @contextmanager
    def for_now(self) -> Iterator[None]:
        count, links = len(self.tasks), dict(self.links)
        try:
            yield
        finally:
            for task in self.tasks[count:]:
                del self._by_fingerprint[task.fingerprint]
            del self.tasks[count:]
            self.links.clear()
            self.links |= links

    def add(
        self,
        rule: str,
        wildcards: Mapping[str, str],
        outputs: Mapping[str, str],
        settings: object,
        inputs: Mapping[str, str] | None = None,
        files: Iterable[str] = (),
    ) -> dict[str, str]:
        """Record a task, and return the paths at which its outputs really are."""
        sources = {part: self._hash(part) for file in files for part in companions(file)}
        upstream = {key: self._made_by[path] for key, path in sorted((inputs or {}).items())}
        subject = {key: value for key, value in wildcards.items() if key != "scenario"}
        hashes = {"code": code_hash(), "settings": digest(settings), "inputs": sources | upstream}
        fingerprint = digest([rule, subject, hashes])
        provenance = {"step": rule, "fingerprint": fingerprint, **hashes}
        task = Task(rule, dict(wildcards), dict(inputs or {}), dict(outputs), sources, provenance)
        first = self._by_fingerprint.setdefault(fingerprint, task)
        if first is task:
            self.tasks.append(task)
            self._made_by |= dict.fromkeys(outputs.values(), fingerprint)
        else:
            self.links |= {
                path: first.outputs[key]
                for key, path in outputs.items()
                if path.startswith("results/scenarios/") and "part" not in wildcards and path != first.outputs[key]
            }
        return first.outputs
