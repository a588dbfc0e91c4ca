"""What a step is given to work with."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from fourstep.arrays import FloatArray
from fourstep.demand.pairs import Matrix, Region
from fourstep.demand.segments import Seed
from fourstep.errors import InputError
from fourstep.expressions import Expr
from fourstep.io.coefficients import read_values
from fourstep.io.results import StoredMatrix, pair_writer, read_about, read_frame, write_frame
from fourstep.models.base import Model
from fourstep.models.joint import joint_names
from fourstep.study.scenarios import BASE, Scenario
from fourstep.study.study import Study, model_name, rebuild_study
from fourstep.study.zones import ZoneView
from fourstep.table import Table

ROW = "source_row"
ERROR = "error: "


@dataclass
class Job:
    """`notes` are warnings and records left out. They are stored with the results, so write those last."""

    study: Study
    wildcards: Mapping[str, str]
    inputs: Mapping[str, str]
    outputs: Mapping[str, str]
    provenance: Mapping[str, Any]
    threads: int = 1
    notes: list[str] = field(default_factory=list)

    @property
    def scenario(self) -> Scenario:
        return self.study.scenarios[self.wildcards.get("scenario", BASE)]

    # Reading.

    def frame(self, key: str) -> pd.DataFrame:
        return read_frame(self.inputs[key])

    def table(self, key: str) -> Table:
        """Read a prepared input. Errors in it name the user's own file and rows."""
        stored, about = pq.read_table(self.inputs[key]), read_about(self.inputs[key])
        columns = {label: stored[label].to_numpy() for label in stored.column_names}
        columns = {k: v.astype(str) if v.dtype == object else v for k, v in columns.items()}
        rows = columns.pop(ROW)
        return Table(columns, about["source"], rows, about["decimal"])

    @cached_property
    def zones(self) -> ZoneView:
        return ZoneView(self.table("zones"), self.scenario)

    @cached_property
    def seed(self) -> Seed:
        table, segments = self.table("seed"), read_about(self.inputs["seed"])["segments"]
        attributes = set(self.study.config.attributes)
        segment = pd.Index(segments).get_indexer(table.columns["segment"])
        return Seed(table, attributes, table.numbers("weight"), segment, table.columns["cell"], segments)

    def region(self, exprs: Iterable[Expr], more: Mapping[str, Matrix] | None = None) -> Region:
        """Return the zone pairs, with what the expressions need."""
        skims = {
            label: StoredMatrix(self.inputs[key], label)
            for source, labels in self.study.config.skim_sources.items()
            if (key := f"skims_{source}") in self.inputs
            for label in labels
        }
        return Region(self.zones.ids, self.zones.columns(exprs), {**skims, **(more or {})}, self.threads)

    def values(self, model: Model) -> dict[str, float]:
        """Return a model's estimates, with the scenario's changes."""
        label = model_name(model.source)
        path = self.inputs[f"model_{label}"]
        stored, joint = read_values(path), self.study.config.joint
        if joint is not None and model.source in self.study.config.joint_files:
            stored = {own: stored[name] for own, name in joint_names(model, label, joint.shared).items()}
        values = model.overridden(model.complete(stored, path), self.scenario.parameter_edits(label))
        if self.scenario.parameter_edits(label):
            self.notes += [f"{self.scenario.name}, {model.source}: {note}" for note in model.review(values)]
        return values

    # Writing.

    def about(self, **more: Any) -> dict[str, Any]:
        return {**self.provenance, "notes": list(dict.fromkeys(self.notes)), "units": {}, **more}

    def write(self, key: str, frame: pd.DataFrame, **about: Any) -> None:
        write_frame(self.outputs[key], frame, self.about(**about))

    def write_table(self, key: str, table: Table, **about: Any) -> None:
        frame = pd.DataFrame({**table.columns, ROW: table.rows})
        self.write(key, frame, source=table.source, decimal=table.decimal, **about)

    def write_pairs(
        self, key: str, columns: Sequence[str], unit: str
    ) -> AbstractContextManager[Callable[[slice, Sequence[FloatArray]], None]]:
        units = dict.fromkeys(columns, unit)
        return pair_writer(self.outputs[key], self.zones.ids, columns, lambda: self.about(units=units))


def run_step(step: Callable[[Job], None], snakemake: Any) -> None:
    """Run a step for Snakemake. What it says goes to the terminal and to the rule's log."""
    params = snakemake.params.job
    job = Job(
        rebuild_study(snakemake.config["documents"]),
        dict(snakemake.wildcards.items()),
        params["inputs"],
        params["outputs"],
        params["provenance"],
        snakemake.threads,
    )
    failed = False
    try:
        step(job)
        lines = [params["title"], *(f"  note: {note}" for note in dict.fromkeys(job.notes))]
    except InputError as error:
        failed, lines = True, [f"{params['title']} failed", *(ERROR + problem for problem in error.problems)]
    text = "".join(f"{line}\n" for line in lines)
    print(text, end="", flush=True)
    Path(snakemake.log[0]).write_text(text, encoding="utf-8")
    if failed:
        sys.exit(1)
