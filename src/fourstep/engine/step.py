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

    A subclass adds its fields, `outputs` and `run`. Its Snakemake rule is named after it: `ModeLogsums` is
    `mode_logsums`.

    - `scenario`: whose folder the results go in, or "" for results of the whole study. It is not in the fingerprint.
    - `sources`: the hash of each user's file that the fields name. The plan fills it in.
    - `units`: the study's units, or None for the defaults. The plan fills it in.
    - `follows`: the fingerprint of a step that `leads`, which works out this one's results on the way to its own. Run
      right after that, this step only writes them. Run alone, it works out the very same. It is not in the fingerprint.
    """

    scenario: str = field(default="", compare=False, kw_only=True)
    sources: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    units: Units | None = field(default=None, kw_only=True)
    follows: str = field(default="", compare=False, kw_only=True)

    rule: ClassVar[str]
    wildcard_fields: ClassVar[tuple[str, ...]] = ()  # the fields that its rule has as wildcards, besides `scenario`
    is_early: ClassVar[bool] = False  # it is quick and finds mistakes in the inputs, so `check` runs it in full
    leads: ClassVar[bool] = False  # what its `run` returns is kept for the steps that follow it
    has_parts: ClassVar[bool] = False  # it writes files besides its outputs, and lists them in those

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.rule = re.sub(r"(?<!^)(?=[A-Z])", "_", cls.__name__).lower()

    def outputs(self) -> dict[str, str]:
        """Return the path of each result, by its key. The first is written after all notes are made."""
        raise NotImplementedError

    def run(self, work: Work) -> object:
        """Compute and write the results. A step may also return a value, for a caller that runs it directly."""
        raise NotImplementedError

    def rehearse(self, work: Work) -> None:
        """Look for mistakes before the run, for `fourstep check`, using only the early steps' results."""

    def cost(self, size: StudySize) -> Cost:
        """Return an estimate of its run time, memory and disk space."""
        return Cost(2 * size.sweep)

    def in_folder(self, *names: str, **by_key: str) -> dict[str, str]:
        """Return the paths of Parquet outputs by key, in the scenario's folder, or with no scenario in `results/`.

        Each of `names` is both a key and a file's name. `by_key` gives the file's name where the two differ.
        """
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
        """The metadata stored with each result: the step, its hashes, and those of its inputs."""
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
        """The values of its rule's wildcards, which identify its Snakemake job."""
        values = {key: getattr(self, key) for key in ("scenario", *self.wildcard_fields)}
        return {key: str(value) for key, value in values.items() if value}

    @property
    def title(self) -> str:
        """Its name in messages."""
        return " ".join([self.rule.replace("_", " "), *self.wildcards.values()])
