"""The text formats of the Transportation Networks collection."""

import gzip
import re
import zlib
from pathlib import Path

import numpy as np
import pyarrow as pa

from fourstep.errors import InputError
from fourstep.io.text import decode, read_bytes, unzipped
from fourstep.table import Table

_COLUMNS = ["from_node", "to_node", "capacity", "length", "time", "alpha", "beta", "speed", "toll", "link_type"]
_ENTRY = re.compile(r"\s*(\d+)\s*:\s*([^\s:]+)\s*", re.ASCII)


def is_tntp(path: str | Path) -> bool:
    return ".tntp" in Path(path).name.lower() or (
        Path(path).is_file() and b"<NUMBER OF ZONES>" in read_bytes(path, 2000)
    )


def _parts(path: str | Path) -> tuple[dict[str, float], list[tuple[int, str]]]:
    """Return the numbers of the metadata, and the other lines with their numbers."""
    raw = read_bytes(path)
    try:
        text = decode(unzipped(gzip.GzipFile(path), str(path)) if raw.startswith(b"\x1f\x8b") else raw, str(path))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the file is damaged or cut short ({error})") from None
    about, lines = dict[str, float](), []
    for number, line in enumerate(text.split("\n"), 1):
        if found := re.match(r"\s*<([^>]*)>\s*(\d{1,15}(\.\d*)?([eE][+-]?\d{1,2})?)?", line, re.ASCII):
            about |= {found[1].strip().upper(): float(found[2])} if found[2] else {}
        elif content := line.partition("~")[0].strip():
            lines.append((number, content))
    if not lines:
        raise InputError(f"{path}: the file has no data")
    return about, lines


def _table(rows: list[tuple[int, list[str]]], names: list[str], path: str | Path) -> Table:
    columns = {label: pa.array([cells[i] for _, cells in rows], pa.string()) for i, label in enumerate(names)}
    return Table(columns, str(path), np.array([number for number, _ in rows], int))


def read_tntp_links(path: str | Path) -> tuple[Table, dict[str, float]]:
    about, lines = _parts(path)
    rows = [(number, line.replace(";", " ").split()) for number, line in lines]
    for number, cells in rows:
        if not 7 <= len(cells) <= len(_COLUMNS) or len(cells) != len(rows[0][1]):
            raise InputError(f"{path}: row {number} has {len(cells)} values. A link has {', '.join(_COLUMNS)}.")
    if about.get("NUMBER OF LINKS", len(rows)) != len(rows):
        raise InputError(f"{path}: it declares {about['NUMBER OF LINKS']:,.0f} links, but has {len(rows):,}")
    return _table(rows, _COLUMNS[: len(rows[0][1])], path), about


def read_tntp_trips(path: str | Path) -> Table:
    about, lines = _parts(path)
    origin, rows = None, []
    for number, line in lines:
        if found := re.match(r"origin\s*(\d+)", line, re.IGNORECASE | re.ASCII):
            origin, line = found[1], line[found.end() :]
        for part in filter(str.strip, line.split(";")):
            if origin is None or not (entry := _ENTRY.fullmatch(part)):
                raise InputError(
                    f'{path}: row {number} should be "Origin 1" or "2 : 10.0;", but has "{part.strip()[:40]}"'
                )
            rows.append((number, [origin, entry[1], entry[2]]))
    if not rows:
        raise InputError(f"{path}: the file has no trips")
    table = _table(rows, ["origin", "destination", "trips"], path)
    total = table.finite("trips", at_least=0).sum()
    if abs(about.get("TOTAL OD FLOW", total) - total) > 1e-3 * total + 0.5:
        raise InputError(
            f"{path}: it declares {about['TOTAL OD FLOW']:,.1f} trips, but has {total:,.1f}. Is it cut short?"
        )
    return table
