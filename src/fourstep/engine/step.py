"""A step: a record of all that some results depend on, with the method that makes them."""

import re
from collections.abc import Mapping
from dataclasses import field
from functools import cached_property
from typing import ClassVar

from fourstep.engine.cost import Cost, StudySize
from fourstep.engine.records import Record, Result
from fourstep.engine.work import Work
from fourstep.provenance import code_hash
from fourstep.sources.hashes import digest
from fourstep.units import Units


class Step(Record):
    """One job of the model: all that its results depend on, and the method that makes them.

    A subclass adds its fields, `outputs` and `run`. Its rule has its name: `ModeLogsums` is `mode_logsums`.

    `scenario` says only where the results go, and is empty for those of the whole study. `sources` has the hash of
    each user's file that the record names; the plan fills it in, and the study's `units`.
    """

    scenario: str = field(default="", compare=False, kw_only=True)
    sources: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    units: Units | None = field(default=None, kw_only=True)

    rule: ClassVar[str]
    wildcard_fields: ClassVar[tuple[str, ...]] = ()  # the fields that its rule has as wildcards, besides `scenario`
    is_early: ClassVar[bool] = False  # it is quick and meets the user's mistakes, so `check` runs it whole
    has_parts: ClassVar[bool] = False  # it writes files besides its outputs, and lists them in those

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.rule = re.sub(r"(?<!^)(?=[A-Z])", "_", cls.__name__).lower()

    def outputs(self) -> dict[str, str]:
        """Return the path of each result, by its key. The first is written after all notes are made."""
        raise NotImplementedError

    def run(self, work: Work) -> object:
        """Write the results. A step that a loop runs may also return what the loop needs."""
        raise NotImplementedError

    def rehearse(self, work: Work) -> None:
        """Find what mistakes can be found from the early steps' results alone."""

    def cost(self, size: StudySize) -> Cost:
        """Return what it needs of a machine."""
        return Cost(2 * size.sweep)

    def in_folder(self, *names: str, **by_key: str) -> dict[str, str]:
        """Return outputs in the scenario's folder, or with no scenario in `results/`. A name is its own key."""
        folder = f"results/scenarios/{self.scenario}" if self.scenario else "results"
        names_by_key = {name: name for name in names} | by_key
        return {key: f"{folder}/{name}.parquet" for key, name in names_by_key.items()}

    def __getitem__(self, key: str) -> Result:
        return self.results[key]

    @cached_property
    def results(self) -> dict[str, Result]:
        """References to its outputs, for other steps to hold."""
        return {key: Result(self.rule, self.fingerprint, key, path) for key, path in self.outputs().items()}

    @property
    def first_result(self) -> Result:
        """The result that has all of the step's notes."""
        return next(iter(self.results.values()))

    @property
    def inputs(self) -> list[Result]:
        """The stored results that it reads."""
        return [result for result in self.contents.results if result.path]

    @cached_property
    def fingerprint(self) -> str:
        """The hash of the model's code, its libraries and the record, and so of every setting and file upstream."""
        return digest([code_hash(), self.contents.digest])

    @property
    def provenance(self) -> dict[str, object]:
        """What each of its results says of where it came from."""
        inputs = {**self.sources, **{result.path: result.fingerprint for result in self.inputs}}
        return {
            "step": self.rule,
            "fingerprint": self.fingerprint,
            "code": code_hash(),
            "settings": self.contents.digest,
            "inputs": inputs,
        }

    @property
    def wildcards(self) -> dict[str, str]:
        """What tells its job from the others of its rule."""
        values = {key: getattr(self, key) for key in ("scenario", *self.wildcard_fields)}
        return {key: str(value) for key, value in values.items() if value}

    @property
    def title(self) -> str:
        """Its name in messages."""
        return " ".join([self.rule.replace("_", " "), *self.wildcards.values()])
