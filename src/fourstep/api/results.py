"""The results of a study or of a command, as DataFrames and matrices."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fourstep.api.arguments import Location, path_of
from fourstep.arrays import Array, Matrix
from fourstep.errors import ConvergenceWarning, InputError, listing, unknown
from fourstep.locations import CONFIG_FILE, RESULTS
from fourstep.notes import Severity
from fourstep.sources.export import matrix_zones
from fourstep.sources.results import has_geometry, notes_in, read_about, read_frame, read_map_layer, stored_matrices
from fourstep.supply.standalone import SKIMS, CommandResults


class Results:
    """Tables by their names in the manual, such as `results["summary"]`. Each is read when it is asked for.

    `open_results`, `assign` and `transit` return one.
    """

    def __init__(self, source: Path | CommandResults) -> None:
        self._source = source
        self._names = _names_in_memory(source) if isinstance(source, CommandResults) else _names_in_folder(source)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        shallowest_first = sorted(self._names, key=lambda name: name.count("/"))
        lines = [f"{len(self):,} results: {listing(shallowest_first, 30)}"]
        lines += [f"FAILED: {failure}" for failure in self.failures]
        return "\n".join(lines)

    def __getitem__(self, name: str) -> pd.DataFrame:
        """Return a table, which is the caller's to change. One with geometry is a GeoDataFrame."""
        self._checked_about(name)
        if isinstance(self._source, Path):
            file = self._source / f"{name}.parquet"
            return read_map_layer(file) if has_geometry(file) else read_frame(file)
        if name == SKIMS:
            return _pair_table(self._source.zones, self._source.skims)
        return self._source.tables[name].copy()

    def matrix(self, name: str, column: str | None = None) -> pd.DataFrame:
        """Return a column of a table of zone pairs as float32, with origins down and destinations across.

        `column` may be left out if there is only one.
        """
        zones, matrices = self._matrices(name)
        if column is None:
            if len(matrices) > 1:
                raise InputError(f"{name}: say which matrix: {listing(matrices, 12)}")
            column = next(iter(matrices))
        if column not in matrices:
            raise InputError(f"{name}: {unknown('matrix', str(column), matrices)}")
        cells = np.array(matrices[column][0 : len(zones)], np.float32)
        origins = pd.Index(zones, name="origin")
        destinations = pd.Index(zones, name="destination")
        return pd.DataFrame(cells, index=origins, columns=destinations, copy=False)

    def units(self, name: str) -> dict[str, str]:
        """Return the unit of each of a table's columns that states one."""
        return dict(self._checked_about(name).get("units", {}))

    @property
    def notes(self) -> list[str]:
        """All of the run's notes: failures, warnings, and records that were left out or filled in."""
        return list(self._severities())

    @property
    def failures(self) -> list[str]:
        """The notes of work that failed or did not converge."""
        return [text for text, severity in self._severities().items() if severity == Severity.FAILURE]

    def _severities(self) -> dict[str, str]:
        """Return the severity of each note, by its text. A study has gathered its notes in one table."""
        if "notes" in self._names:
            table = self["notes"]
            return dict(zip(table["note"], table["severity"], strict=True))
        severities: dict[str, str] = {}
        for name in self._names:
            if about := self._about(name):
                severities |= {str(note): note.severity for note in notes_in(about)}
        return severities

    def _about(self, name: str) -> Mapping[str, Any]:
        """Return a result's metadata, which is empty if the file is damaged or not ours."""
        if isinstance(self._source, CommandResults):
            return self._source.about_skims if name == SKIMS else self._source.about
        return read_about(self._source / f"{name}.parquet")

    def _checked_about(self, name: str) -> Mapping[str, Any]:
        """Return a result's metadata, or raise an error if there is no such result."""
        if name not in self._names:
            raise InputError(unknown("result", str(name), self._names))
        about = self._about(name)
        if not about:
            raise InputError(f"{self._source}/{name}.parquet: this is not a result of fourstep, or it is damaged")
        return about

    def _matrices(self, name: str) -> tuple[Array, Mapping[str, Matrix]]:
        """Return the zones of a table of zone pairs, and its matrices by name."""
        about = self._checked_about(name)
        if isinstance(self._source, Path):
            file = self._source / f"{name}.parquet"
            zones = matrix_zones(file)
            if zones is not None:
                stored = stored_matrices(file)
                duplicates = {label: stored[column] for label, column in about.get("same_as", {}).items()}
                return zones, stored | duplicates
        elif name == SKIMS:
            return self._source.zones, self._source.skims
        raise InputError(f'{name} is not a table of zone pairs. Read it with results["{name}"].')


def _names_in_memory(outputs: CommandResults) -> list[str]:
    names = list(outputs.tables)
    if outputs.skims:
        names.append(SKIMS)
    return sorted(names)


def _names_in_folder(folder: Path) -> list[str]:
    """Return the names of a folder's results, without hidden files and those that a later run put aside."""
    names = []
    for file in folder.rglob("*.parquet"):
        relative = file.relative_to(folder)
        is_hidden = any(part.startswith(".") for part in relative.parts)
        if not is_hidden and not relative.stem.endswith(".earlier"):
            names.append(relative.with_suffix("").as_posix())
    return sorted(names)


def _pair_table(zones: Array, matrices: Mapping[str, Array]) -> pd.DataFrame:
    """Return matrices as a table of zone pairs, with the types that a file would give."""
    pairs = {"origin": np.repeat(zones, len(zones)), "destination": np.tile(zones, len(zones))}
    columns = {name: cells.astype(np.float32).ravel() for name, cells in matrices.items()}
    return pd.DataFrame(pairs | columns)


def open_results(folder: Location, *, check: bool = True) -> Results:
    """Open a study's results, by its folder or that of `results`, or the folder that a command wrote.

    It warns of work that failed. With `check`, it also warns if a study's results are not those of its present files.
    """
    path = path_of(folder, "folder", "a path").absolute()
    is_results_folder = path.name == RESULTS.name and not (path / CONFIG_FILE).is_file()
    study = path.parent if is_results_folder else path
    is_study = (study / CONFIG_FILE).is_file()
    results = Results(study / RESULTS if is_study or (path / RESULTS).is_dir() else path)
    if not len(results):
        remedy = " Make them with `fourstep run`." if is_study else ""
        raise InputError(f"{folder}: there are no results here.{remedy}")
    warning = _stale_warning(study) if is_study and check else None
    if warning:
        warnings.warn(f"{folder}: {warning}", stacklevel=2)
    if failures := results.failures:
        warnings.warn("\n".join(failures), ConvergenceWarning, stacklevel=2)
    return results


def results_of(outputs: CommandResults) -> Results:
    """Return an assignment's results, and warn the caller of `assign` or `transit` if it did not converge."""
    results = Results(outputs)
    if failures := results.failures:
        warnings.warn("\n".join(failures), ConvergenceWarning, stacklevel=4)
    return results


def _stale_warning(study: Path) -> str | None:
    """Say why a study's results may not be those of its files. A job that fails leaves its earlier result in place."""
    from fourstep.pipeline.stale import stale_results

    try:
        stale = stale_results(study)
    except InputError as error:
        return f"whether the results are up to date cannot be told, since the study has a mistake: {error}"
    tables = [Path(path) for path in stale if path.endswith(".parquet")]
    if not tables:
        return None
    names = [table.relative_to(RESULTS).with_suffix("").as_posix() for table in tables]
    return (
        f"some results are absent, or not from the present settings, inputs and version of fourstep: {listing(names)}. "
        "Bring them up to date with `fourstep run`."
    )
