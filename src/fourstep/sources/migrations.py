"""Bring a result of an earlier format version into the present form, as it is opened. The file is not changed.

This is the only module that knows the earlier forms:

1. Notes are sentences, with no subject or severity. A study's `notes` table has only `step` and `note`.
2. Notes are stored twice: as sentences in `notes`, and as records in `note_records`.
3. Notes are stored once, as records in `notes`.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from fourstep.notes import Severity

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 3


def migrate_about(about: dict[str, Any]) -> dict[str, Any]:
    """Return a result's metadata in the present form. `format_version` stays that of the file."""
    version = _version_of(about)
    if version < 2:
        records = [{"subject": "", "text": text, "severity": Severity.WARNING.value} for text in about.get("notes", ())]
        about = about | {"note_records": records}
    if version < 3:
        about = dict(about)
        about["notes"] = about.pop("note_records", [])
    return about


def migrate_frame(frame: pd.DataFrame, about: Mapping[str, Any]) -> pd.DataFrame:
    """Return a result's table in the present form. `about` is its metadata, from `migrate_about`."""
    version = _version_of(about)
    if version < 2 and list(frame.columns) == ["step", "note"]:
        frame = frame.assign(severity=Severity.WARNING.value, subject=None).astype("str")
    return frame


def _version_of(about: Mapping[str, Any]) -> int:
    """Return a file's format version. One that is not ours states none, and needs no migration."""
    return int(about.get("format_version", FORMAT_VERSION))
