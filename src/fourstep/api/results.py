"""The results of a study or of a command, as DataFrames and matrices."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from fourstep.api.arguments import Location, path_of
from fourstep.arrays import Array, Matrix
from fourstep.engine.stores import RESULTS
from fourstep.errors import ConvergenceWarning, InputError, listing, unknown
from fourstep.notes import Severity
from fourstep.sources.export import matrix_zones
from fourstep.sources.results import read_about, read_frame, stored_matrices
from fourstep.supply.standalone import SKIMS, Outputs


class Results:
    """Tables by their names in the manual, such as `results["summary"]`. Each is read when it is asked for.

    `open_results`, `assign` and `transit` return one.
    """

    def __init__(self, source: Path | Outputs) -> None:
        self._source = source
        if isinstance(source, Outputs):
            self._names = sorted([*source.tables, *[SKIMS] * bool(source.skims)])
        else:
            files = (file.relative_to(source) for file in source.rglob("*.parquet"))
            shown = (file for file in files if not any(part.startswith(".") for part in file.parts))
            names = (file.with_suffix("").as_posix() for file in shown)
            self._names = sorted(name for name in names if not name.endswith(".earlier"))

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        names = sorted(self._names, key=lambda name: name.count("/"))
        return "\n".join([f"{len(self):,} results: {listing(names, 30)}", *(f"FAILED: {f}" for f in self.failures)])

    def __getitem__(self, name: str) -> pd.DataFrame:
        """Return a table, which is the caller's to change. One with geometry is a GeoDataFrame."""
        self._about(name)
        if isinstance(self._source, Path):
            file = self._source / f"{name}.parquet"
            if b"geo" not in (pq.read_schema(file).metadata or {}):
                return read_frame(file)
            import geopandas as gpd

            layer: pd.DataFrame = gpd.read_parquet(file)
            return layer
        if name != SKIMS:
            return self._source.tables[name].copy()
        zones = self._source.zones
        ends = {"origin": np.repeat(zones, len(zones)), "destination": np.tile(zones, len(zones))}
        return pd.DataFrame(ends | {k: cells.astype(np.float32).ravel() for k, cells in self._source.skims.items()})

    def matrix(self, name: str, column: str | None = None) -> pd.DataFrame:
        """Return a column of a table of zone pairs as float32, with origins down and destinations across.

        `column` may be left out if there is only one.
        """
        zones, matrices = self._matrices(name)
        if column is None and len(matrices) > 1:
            raise InputError(f"{name}: say which matrix: {listing(matrices, 12)}")
        if column is not None and column not in matrices:
            raise InputError(f"{name}: {unknown('matrix', str(column), matrices)}")
        cells = matrices[next(iter(matrices)) if column is None else column][0 : len(zones)]
        axes = pd.Index(zones, name="origin"), pd.Index(zones, name="destination")
        return pd.DataFrame(np.array(cells, np.float32), *axes, copy=False)

    def units(self, name: str) -> dict[str, str]:
        """Return the unit of each of a table's columns that states one."""
        return dict(self._about(name).get("units", {}))

    @property
    def notes(self) -> list[str]:
        """All that the run had to say: failures, warnings, and records that were left out or filled in."""
        return list(self._notes())

    @property
    def failures(self) -> list[str]:
        """The notes of work that failed or did not converge."""
        return [text for text, severity in self._notes().items() if severity == Severity.FAILURE]

    def _notes(self) -> dict[str, str]:
        """Return each with its severity. A study has gathered them in one table."""
        if "notes" in self._names:
            table = self["notes"]
            return dict(zip(table["note"], table["severity"], strict=True))
        notes: dict[str, str] = {}
        for about in filter(None, map(self._stated, self._names)):
            severities = [record["severity"] for record in about.get("note_records", ())]
            unknown_severity = [Severity.WARNING] * len(about.get("notes", ()))
            notes |= dict(zip(about.get("notes", ()), severities or unknown_severity, strict=True))
        return notes

    def _stated(self, name: str) -> Mapping[str, Any]:
        if isinstance(self._source, Outputs):
            return self._source.about_skims if name == SKIMS else self._source.about
        return read_about(self._source / f"{name}.parquet")

    def _about(self, name: str) -> Mapping[str, Any]:
        if name not in self._names:
            raise InputError(unknown("result", str(name), self._names))
        if not (about := self._stated(name)):
            raise InputError(f"{self._source}/{name}.parquet: this is not a result of fourstep, or it is damaged")
        return about

    def _matrices(self, name: str) -> tuple[Array, Mapping[str, Matrix]]:
        same_as = self._about(name).get("same_as", {})
        if isinstance(self._source, Outputs):
            if name == SKIMS:
                return self._source.zones, self._source.skims
        elif (zones := matrix_zones(file := self._source / f"{name}.parquet")) is not None:
            stored = stored_matrices(file)
            return zones, stored | {label: stored[other] for label, other in same_as.items()}
        raise InputError(f'{name} is not a table of zone pairs. Read it with results["{name}"].')


def open_results(folder: Location, *, check: bool = True) -> Results:
    """Open a study's results, by its folder or that of `results`, or the folder that a command wrote.

    It warns of work that failed. With `check`, it also warns if a study's results are not those of its present files.
    """
    from fourstep.locations import CONFIG_FILE

    path = path_of(folder, "folder", "a path").absolute()
    study = path.parent if path.name == RESULTS.name and not (path / CONFIG_FILE).is_file() else path
    is_study = (study / CONFIG_FILE).is_file()
    if not len(results := Results(study / RESULTS if is_study or (path / RESULTS).is_dir() else path)):
        raise InputError(f"{folder}: there are no results here." + " Make them with `fourstep run`." * is_study)
    if is_study and check and (doubt := _doubt(study)):
        warnings.warn(f"{folder}: {doubt}", stacklevel=2)
    if failures := results.failures:
        warnings.warn("\n".join(failures), ConvergenceWarning, stacklevel=2)
    return results


def results_of(made: Outputs) -> Results:
    """Return an assignment's results, and warn the caller of `assign` or `transit` if it did not converge."""
    if failures := (results := Results(made)).failures:
        warnings.warn("\n".join(failures), ConvergenceWarning, stacklevel=4)
    return results


def _doubt(study: Path) -> str | None:
    """Say why a study's results may not be those of its files. A job that fails leaves its earlier result in place."""
    from fourstep.engine.freshness import is_current, link_is_current
    from fourstep.pipeline.entry import inside
    from fourstep.pipeline.folder import plan_study, sound_study

    try:
        with inside(study):
            plan = plan_study(sound_study())
            stale = [step.first_result.path for step in plan.steps if not is_current(step)]
            stale += [link for link, target in plan.links.items() if not link_is_current(link, target.path)]
    except InputError as error:
        return f"whether the results are up to date cannot be told, since the study has a mistake: {error}"
    if not (
        names := [Path(p).relative_to(RESULTS).with_suffix("").as_posix() for p in stale if p.endswith(".parquet")]
    ):
        return None
    return (
        f"some results are absent, or not from the present settings, inputs and version of fourstep: {listing(names)}. "
        "Bring them up to date with `fourstep run`."
    )
