"""What a step is given to work with."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, chdir, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import threadpoolctl

from fourstep.arrays import Array, FloatArray
from fourstep.demand.pairs import Matrix, Region
from fourstep.demand.segments import Seed
from fourstep.expressions import Expr
from fourstep.io.coefficients import read_values
from fourstep.io.results import StoredMatrix, pair_writer, read_about, read_frame, write_frame
from fourstep.models.base import Model
from fourstep.models.joint import joint_names
from fourstep.steps.inputs.columns import segment_names
from fourstep.steps.jobs.failures import ERROR, causes_of
from fourstep.steps.jobs.progress import heartbeat
from fourstep.study.policy import Method
from fourstep.study.scenarios import ESTIMATION, Scenario
from fourstep.study.study import Study, model_name, rebuild_study
from fourstep.study.tasks import OF_BASE
from fourstep.study.zones import ZoneView
from fourstep.table import Table

ROW = "source_row"
MOST_ENUMERATED = 100  # kinds of household over zone pairs: each costs as much as a segment

# Calibrated constants, by purpose, measure, mode (or "") and group of households.
Adjustments = Mapping[tuple[str, str, str, str], float]


@dataclass
class Job:
    """`notes` are warnings and records left out. They are stored with the results, so write those last.

    The fields after them make a variant of a job, which is run in memory: see `dataclasses.replace`.
    """

    study: Study
    wildcards: Mapping[str, str]
    inputs: Mapping[str, str]
    outputs: Mapping[str, str]
    provenance: Mapping[str, Any]
    threads: int = 1
    notes: list[str] = field(default_factory=list)
    variant: Scenario | None = None
    aggregation: Method | None = None
    attribute_factors: Mapping[str, float] = field(default_factory=dict)
    trial: Adjustments | None = None
    skims: Mapping[str, Matrix] | None = None

    @property
    def scenario(self) -> Scenario:
        label = self.wildcards.get("scenario")
        return self.variant or (self.study.estimation if label is None else self.study.scenarios[label])

    @property
    def method(self) -> Method:
        is_estimation = self.scenario.name == ESTIMATION
        return self.aggregation or ("segments" if is_estimation else self.study.config.aggregation.method)

    @cached_property
    def base(self) -> "Job":
        """The same job for the base, with any inputs that the plan gives for it."""
        own = {key.removeprefix(OF_BASE): path for key, path in self.inputs.items() if key.startswith(OF_BASE)}
        return replace(self, variant=self.study.base, inputs=own or ({} if self.scenario.layers else self.inputs))

    # Reading.

    def frame(self, key: str) -> pd.DataFrame:
        return read_frame(self.inputs[key])

    def table(self, key: str) -> Table:
        """Read a prepared input. Errors in it name the user's own file and rows."""
        return _table(_version(self.inputs[key]))

    @cached_property
    def zones(self) -> ZoneView:
        return ZoneView(self.table("zones"), self.scenario)

    @cached_property
    def declared_seed(self) -> Seed:
        """The seed in the configuration's segments."""
        return _seed(_version(self.inputs["seed"]), frozenset(self.study.config.attributes))

    @cached_property
    def unscaled_seed(self) -> Seed:
        if self.method == "enumeration":
            return self.declared_seed.refined(self.study.travel_trees(self.study.base), MOST_ENUMERATED)
        return self.declared_seed.pooled() if self.method == "naive" else self.declared_seed

    @cached_property
    def seed(self) -> Seed:
        """The seed in the segments that models are applied to."""
        return self.unscaled_seed.scaled(self.attribute_factors)

    def groups(self, dimensions: Sequence[str], table: Table | None = None) -> Array:
        """Name each household's classes in some dimensions of the segments. By default they are the seed's."""
        segments = self.study.config.segments
        return segment_names(table or self.declared_seed.table, {label: segments[label] for label in dimensions})[0]

    @cached_property
    def adjustments(self) -> Adjustments:
        if self.trial is not None or "calibration" not in self.inputs:
            return self.trial or {}
        rows = self.frame("calibration").fillna({"mode": ""})
        keys = zip(rows["purpose"], rows["measure"], rows["mode"], rows["group"], strict=True)
        return dict(zip(keys, rows["adjustment"], strict=True))

    def matrix(self, key: str, column: str) -> StoredMatrix:
        return StoredMatrix(self.inputs[key], column)

    def columns(self, key: str) -> list[str]:
        """Return the matrices of a file of zone pairs."""
        return list(pq.read_schema(self.inputs[key]).names[2:])

    def region(self, exprs: Iterable[Expr], more: Mapping[str, Matrix] | None = None) -> Region:
        """Return the zone pairs, with what the expressions need."""
        skims = {
            label: StoredMatrix(self.inputs[key], label)
            for source, labels in self.study.config.skim_sources.items()
            if (key := f"skims_{source}") in self.inputs
            for label in labels
        }
        fed = self.skims
        if fed is None and "congested_skims" in self.inputs:
            fed = {label: self.matrix("congested_skims", label) for label in self.columns("congested_skims")}
        return Region(self.zones.ids, self.zones.columns(exprs), {**skims, **(fed or {}), **(more or {})}, self.threads)

    def values(self, model: Model) -> dict[str, float]:
        """Return a model's estimates, with the scenario's changes."""
        label = model_name(model.source)
        path = self.inputs[f"model_{label}"]
        stored, joint = _values(_version(path)), self.study.config.joint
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
        self.write(key, frame, source=table.source, decimal=table.decimal, listed=table.listed, **about)

    def write_pairs(
        self, key: str, columns: Sequence[str], unit: str
    ) -> AbstractContextManager[Callable[[slice, Sequence[FloatArray]], None]]:
        units = dict.fromkeys(columns, unit)
        return pair_writer(self.outputs[key], self.zones.ids, columns, lambda: self.about(units=units))

    def write_matrices(self, key: str, matrices: Mapping[str, FloatArray], unit: str) -> None:
        with self.write_pairs(key, list(matrices), unit) as write:
            for band in self.region([]).bands():
                write(band, [matrix[band] for matrix in matrices.values()])


# A process that runs many jobs reads each small input once.
Version = tuple[str, int, int, int]


def _version(path: str) -> Version:
    status = Path(path).stat()
    return str(Path(path).absolute()), status.st_ino, status.st_mtime_ns, status.st_size


@lru_cache(maxsize=8)
def _table(file: Version) -> Table:
    stored, about = pq.read_table(file[0]), read_about(file[0])
    columns = {label: stored[label].to_numpy() for label in stored.column_names}
    columns = {k: v.astype(str) if v.dtype == object else v for k, v in columns.items()}
    rows = columns.pop(ROW)
    return Table(columns, about["source"], rows, about["decimal"])


@lru_cache(maxsize=2)
def _seed(file: Version, attributes: frozenset[str]) -> Seed:
    table, segments = _table(file), read_about(file[0])["segments"]
    segment = pd.Index(segments).get_indexer(table.columns["segment"])
    return Seed(table, attributes, table.numbers("weight"), segment, table.columns["cell"], segments)


@lru_cache(maxsize=64)
def _values(file: Version) -> Mapping[str, float]:
    return read_values(file[0])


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
    # Our own threads fill the rule's. A library that started more would crowd a shared machine.
    threadpoolctl.threadpool_limits(1)
    pa.set_cpu_count(job.threads)
    pa.set_io_thread_count(job.threads)
    title, failed = params["title"], False
    try:
        with chdir(params["folder"]), heartbeat(title):
            step(job)
        lines = [title, *(f"  note: {note}" for note in dict.fromkeys(job.notes))]
    except Exception as error:
        failed, lines = True, [f"{title} failed", *(ERROR + cause for cause in causes_of(error, title))]
    text = "".join(f"{line}\n" for line in lines)
    print(text, end="", flush=True)
    with suppress(OSError):  # on a full disk, the terminal has the cause
        Path(snakemake.log[0]).write_text(text, encoding="utf-8")
    if failed:
        sys.exit(1)
