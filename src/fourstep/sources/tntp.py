"""The text formats of the Transportation Networks collection."""

import gzip
import re
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fourstep.errors import InputError, listing
from fourstep.notes import Note
from fourstep.sources.text import decode, read_bytes, unzipped
from fourstep.table import Table
from fourstep.table.cells import number_of

# In their usual order, each with the words that head it.
_COLUMNS = {
    "from_node": r"(init|tail|from|a)( node)?",
    "to_node": r"(term|head|to)( node)?|b node",
    "capacity": r"cap(acity)?",
    "length": r"length|dist(ance)?",
    "time": r"(free flow )?time|free flow|ff ?tt?|ftime",
    "alpha": r"b|alpha",
    "beta": r"power|beta",
    "speed": r"speed( limit)?",
    "toll": r"toll",
    "link_type": r"(link )?type",
}
_NEEDED = 5
_HEADING = re.compile("|".join(rf"(?P<{name}>(?:{words})\b)" for name, words in _COLUMNS.items()) + r"|\S+")
_TAGS = ["NUMBER OF ZONES", "NUMBER OF NODES", "NUMBER OF LINKS", "FIRST THRU NODE", "TOTAL OD FLOW"]
_TAGS += ["TOLL FACTOR", "DISTANCE FACTOR"]
_REMARKS = ("END OF METADATA", "ORIGINAL HEADER", "LOCATION")
_ENTRY = re.compile(r"\s*(\d+)\s*:\s*([^\s:]+)\s*", re.ASCII)
_ORIGIN = re.compile(r"origin\s*(\d+)", re.IGNORECASE | re.ASCII)
_ORDER = "The network comes first, and then the trips."


class _Parts(NamedTuple):
    """The numbers of the metadata, the comments above the data, and the data's lines with their numbers."""

    about: dict[str, float]
    comments: list[str]
    lines: list[tuple[int, str]]


def is_tntp(path: str | Path) -> bool:
    return ".tntp" in Path(path).name.lower() or (
        Path(path).is_file() and b"<NUMBER OF ZONES>" in read_bytes(path, 2000).upper()
    )


def _parts(path: str | Path, notes: list[Note]) -> _Parts:
    raw = read_bytes(path)
    try:
        text = decode(unzipped(gzip.GzipFile(path), str(path)) if raw.startswith(b"\x1f\x8b") else raw, str(path))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the file is damaged or cut short ({error})") from None
    parts = _Parts({}, [], [])
    for number, line in enumerate(text.split("\n"), 1):
        content, _, comment = line.partition("~")
        if found := re.match(r"\s*<([^>]*)>(.*)", content):
            tag = " ".join(found[1].upper().replace("_", " ").split()).replace("THROUGH", "THRU")
            value = number_of(found[2].strip(" \t;"), ".")
            if tag in _TAGS and value is not None and 0 <= value < 1e15:
                parts.about[tag] = value
            elif tag in _TAGS and found[2].strip():
                raise InputError(f'{path}: <{tag}> should be a number, but is "{found[2].strip()[:40]}" (row {number})')
            elif tag not in (*_TAGS, *_REMARKS):
                notes.append(Note(str(path), f"the tag <{found[1]}> is not used. These are: {listing(_TAGS, 9)}."))
        elif content.strip():
            parts.lines.append((number, content.strip()))
        elif comment and not parts.lines:
            parts.comments.append(comment)
    if not parts.lines:
        raise InputError(f"{path}: the file has no data")
    return parts


def _table(rows: list[tuple[int, list[str]]], names: list[str], path: str | Path) -> Table:
    columns = {label: pa.array([cells[i] for _, cells in rows], pa.string()) for i, label in enumerate(names)}
    return Table(columns, str(path), np.array([number for number, _ in rows], int))


def _headed(comment: str) -> list[str]:
    """Return the columns that a comment names, by our names where we know them."""
    names = []
    for cell in re.sub(r"\(.*?\)|;.*|[,-]", " ", comment.lower()).split("\t"):
        for word in re.findall(r"\S*_\S*|(?:[^\s_]+(?:\s+|$))+", cell):
            found = list(_HEADING.finditer(" ".join(word.replace("_", " ").split())))
            is_one = "_" in word or "\t" in comment.strip()
            names += ["_".join(word.split())] if is_one and len(found) > 1 else [f.lastgroup or f[0] for f in found]
    return ["from_node", "to_node", *names[2:]] if names[:2] == ["from_node", "alpha"] else names  # A and B


def _fits_usual(names: list[str], width: int) -> bool:
    """Say whether the words that we know in a heading agree with ten values in the usual order."""
    usual = list(_COLUMNS)
    if width != len(usual):
        return False
    if len(names) == width:
        return all(a == b or a not in usual for a, b in zip(names, usual, strict=True))
    places = [usual.index(label) for label in names if label in usual]
    return len(places) < len(names) and places == sorted(places)


def read_tntp_links(path: str | Path, notes: list[Note]) -> tuple[Table, dict[str, float]]:
    """Return the links and the metadata. The columns are those of the `~` heading, or else the usual ones."""
    about, comments, lines = _parts(path, notes)
    if _ORIGIN.match(lines[0][1]):
        raise InputError(f"{path}: this is a file of trips, not a network. {_ORDER}")
    rows, usual = [(number, line.replace(";", " ").split()) for number, line in lines], list(_COLUMNS)
    headings = [names for names in map(_headed, comments) if len(set(names) & set(usual)) >= _NEEDED]
    names, width = headings[-1] if headings else usual, len(rows[0][1])
    if names != usual and _fits_usual(names, width):
        if strange := [label for label in names if label not in usual]:
            text = f"its `~` heading has {listing(strange)}, and its values are taken as the usual {', '.join(usual)}."
            notes.append(Note(str(path), text))
        names = usual
    elif (strange := [label for label in names if label not in usual]) and {"alpha", "beta", "toll"} - set(names):
        text = f"{listing(strange)}: not used, unless a key of `network` such as `alpha` or `toll` names one."
        notes.append(Note(str(path), text))
    is_unclear = len(set(names)) < len(names) or not set(usual[:_NEEDED]) <= set(names)
    for number, cells in rows:
        if is_unclear or len(cells) != width or not (width == len(names) or (names == usual and 7 <= width < 10)):
            expected = f"{'Its `~` heading' if headings else 'A link'} has {', '.join(names)}"
            raise InputError(f"{path}: row {number} has {len(cells)} values. {expected}.")
    if 7 < width < len(names):
        text = f"its rows have {width} values, taken as {', '.join(names[:width])}. A `~` heading can name others."
        notes.append(Note(str(path), text))
    if about.get("NUMBER OF LINKS", len(rows)) != len(rows):
        raise InputError(f"{path}: it declares {about['NUMBER OF LINKS']:,.0f} links, but has {len(rows):,}")
    return _table(rows, names[:width], path), about


def read_tntp_trips(path: str | Path, notes: list[Note]) -> Table:
    """Return a row for each pair."""
    about, _, lines = _parts(path, notes)
    if "NUMBER OF LINKS" in about:
        raise InputError(f"{path}: this is a network, not a file of trips. {_ORDER}")
    origin, rows = None, []
    for number, line in lines:
        if found := _ORIGIN.match(line):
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
