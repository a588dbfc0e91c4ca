"""Bring a result of an earlier format version into the present form, as it is opened. The file is not changed.

This is the only module that knows the earlier forms:

1. Notes are sentences, with no subject or severity. A study's `notes` table has only `step` and `note`.
2. Notes are stored twice: as sentences in `notes`, and as records in `note_records`. A study may be in km, but its
   columns and measures still say miles.
3. Notes are stored once, as records in `notes`. In a study in km, the names say km.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fourstep.notes import Severity
from fourstep.sources.length_names import HAS_KM_NAMES, about_with_km_names

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 3

# The steps and commands whose tables named a length in version 2.
_STEPS_WITH_LENGTHS = (
    "assign",
    "assign_traffic",
    "assign_transit",
    "auxiliary_trips",
    "brief",
    "compare_aggregation",
    "find_intervals",
    "forecast",
    "pivot",
    "run_draws",
    "summarise",
    "test_realism",
    "transit",
    "validate",
)
# Some tables of version 2 state no units, but these results of their study do.
_RESULTS_WITH_UNITS = ("summary.parquet", "scenarios/base/totals.parquet")

AboutReader = Callable[[Path], Mapping[str, Any]]  # returns a file's metadata as it is stored


def migrate_about(about: dict[str, Any], path: Path, read_other: AboutReader) -> dict[str, Any]:
    """Return the metadata of the result at `path` in the present form. `format_version` stays that of the file."""
    version = _version_of(about)
    if version < 2:
        records = [{"subject": "", "text": text, "severity": Severity.WARNING.value} for text in about.get("notes", ())]
        about = about | {"note_records": records}
    if version < 3:
        about = dict(about)
        about["notes"] = about.pop("note_records", [])
    if version == 2 and _names_lengths(about, path) and _is_in_km(about, path, read_other):
        about = about_with_km_names(about) | {HAS_KM_NAMES: True}
    return about


def lacks_km_names(about: Mapping[str, Any]) -> bool:
    """Say whether a file holds km under names that say miles. `about` is its metadata, from `migrate_about`."""
    return _version_of(about) == 2 and HAS_KM_NAMES in about


def _names_lengths(about: Mapping[str, Any], path: Path) -> bool:
    """Say whether a result of version 2 may name a length, and has no column that the user named."""
    has_users_columns = "precision" in about or path.stem == "route_choices"  # only matrices state a precision
    return about.get("step") in _STEPS_WITH_LENGTHS and not has_users_columns


def _is_in_km(about: Mapping[str, Any], path: Path, read_other: AboutReader) -> bool:
    """Say whether a result's own units, or else those of the nearest result of its study that states any, are km."""
    others = (read_other(folder / name) for folder in path.absolute().parents for name in _RESULTS_WITH_UNITS)
    for stating in chain([about], others):
        if unit := re.search(r"\b(km|miles)\b", " ".join(stating.get("units", {}).values())):
            return unit[0] == "km"
    return False


def migrate_frame(frame: pd.DataFrame, about: Mapping[str, Any]) -> pd.DataFrame:
    """Return a result's table in the present form. `about` is its metadata, from `migrate_about`."""
    version = _version_of(about)
    if version < 2 and list(frame.columns) == ["step", "note"]:
        frame = frame.assign(severity=Severity.WARNING.value, subject=None).astype("str")
    return frame


def _version_of(about: Mapping[str, Any]) -> int:
    """Return a file's format version. One that is not ours states none, and needs no migration."""
    return int(about.get("format_version", FORMAT_VERSION))
