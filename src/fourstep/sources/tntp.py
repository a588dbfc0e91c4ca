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
from fourstep.sources.text import GZIP, decode, read_bytes, unzipped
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
_USUAL = list(_COLUMNS)
_REQUIRED = _USUAL[:5]
_HEADING = re.compile("|".join(rf"(?P<{name}>(?:{words})\b)" for name, words in _COLUMNS.items()) + r"|\S+")
_TAGS = [
    "NUMBER OF ZONES",
    "NUMBER OF NODES",
    "NUMBER OF LINKS",
    "FIRST THRU NODE",
    "TOTAL OD FLOW",
    "TOLL FACTOR",
    "DISTANCE FACTOR",
]
_REMARKS = ("END OF METADATA", "ORIGINAL HEADER", "LOCATION")
_ENTRY = re.compile(r"\s*(\d+)\s*:\s*([^\s:]+)\s*", re.ASCII)
_ORIGIN = re.compile(r"origin\s*(\d+)", re.IGNORECASE | re.ASCII)
_ORDER = "The network comes first, and then the trips."


class _TntpFile(NamedTuple):
    """The parts of a file."""

    metadata: dict[str, float]  # the numbers of the <TAGS>
    comments: list[str]  # those above the data
    lines: list[tuple[int, str]]  # of data, each with its number in the file


def is_tntp(path: str | Path) -> bool:
    """Say whether a file is in a TNTP format, by its name or by its metadata."""
    if ".tntp" in Path(path).name.lower():
        return True
    return Path(path).is_file() and b"<NUMBER OF ZONES>" in read_bytes(path, 2000).upper()


def _read_file(path: str | Path, notes: list[Note]) -> _TntpFile:
    raw = read_bytes(path)
    if raw.startswith(GZIP):
        try:
            raw = unzipped(gzip.GzipFile(path), str(path))
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path}: the file is damaged or cut short ({error})") from None
    file = _TntpFile(metadata={}, comments=[], lines=[])
    for number, line in enumerate(decode(raw, str(path)).split("\n"), 1):
        content, _, comment = line.partition("~")
        if tagged := re.match(r"\s*<([^>]*)>(.*)", content):
            file.metadata.update(_read_tag(tagged[1], tagged[2], number, path, notes))
        elif content.strip():
            file.lines.append((number, content.strip()))
        elif comment and not file.lines:
            file.comments.append(comment)
    if not file.lines:
        raise InputError(f"{path}: the file has no data")
    return file


def _read_tag(name: str, text: str, row: int, path: str | Path, notes: list[Note]) -> dict[str, float]:
    """Return the number in a line of metadata, by its tag. The result is empty for a blank, or a tag not in use."""
    tag = " ".join(name.upper().replace("_", " ").split()).replace("THROUGH", "THRU")
    if tag not in _TAGS:
        if tag not in _REMARKS:
            notes.append(Note(str(path), f"the tag <{name}> is not used. These are: {listing(_TAGS, 9)}."))
        return {}
    value = number_of(text.strip(" \t;"), ".")
    if value is not None and 0 <= value < 1e15:
        return {tag: value}
    if text.strip():
        raise InputError(f'{path}: <{tag}> should be a number, but is "{text.strip()[:40]}" (row {row})')
    return {}


def _table(rows: list[tuple[int, list[str]]], names: list[str], path: str | Path) -> Table:
    columns = {label: pa.array([cells[i] for _, cells in rows], pa.string()) for i, label in enumerate(names)}
    return Table(columns, str(path), np.array([number for number, _ in rows], int))


def _names_in(comment: str) -> list[str]:
    """Return the columns that a comment names, by our names where we know them."""
    has_tabs = "\t" in comment.strip()
    without_units = re.sub(r"\(.*?\)|;.*|[,-]", " ", comment.lower())
    names = []
    for cell in without_units.split("\t"):
        # A phrase is one word with underscores, or a run of words with none.
        for phrase in re.findall(r"\S*_\S*|(?:[^\s_]+(?:\s+|$))+", cell):
            matches = list(_HEADING.finditer(" ".join(phrase.replace("_", " ").split())))
            is_one_column = has_tabs or "_" in phrase
            if is_one_column and len(matches) > 1:
                names.append("_".join(phrase.split()))
            else:
                names += [match.lastgroup or match[0] for match in matches]
    if names[:2] == ["from_node", "alpha"]:  # the nodes are headed A and B
        names[1] = "to_node"
    return names


def _fits_usual(names: list[str], width: int) -> bool:
    """Say whether the words that we know in a heading agree with ten values in the usual order."""
    if width != len(_USUAL):
        return False
    if len(names) == width:
        return all(name == usual or name not in _USUAL for name, usual in zip(names, _USUAL, strict=True))
    positions = [_USUAL.index(name) for name in names if name in _USUAL]
    return len(positions) < len(names) and positions == sorted(positions)


def _link_columns(heading: list[str], width: int, path: str | Path, notes: list[Note]) -> list[str]:
    """Return the names of the columns of rows with `width` values, and note the words that we do not know."""
    unknown_names = [name for name in heading if name not in _USUAL]
    if _fits_usual(heading, width):
        if unknown_names:
            usual = ", ".join(_USUAL)
            text = f"its `~` heading has {listing(unknown_names)}, and its values are taken as the usual {usual}."
            notes.append(Note(str(path), text))
        return _USUAL
    if unknown_names and not {"alpha", "beta", "toll"} <= set(heading):
        text = f"{listing(unknown_names)}: not used, unless a key of `network` such as `alpha` or `toll` names one."
        notes.append(Note(str(path), text))
    return heading


def read_tntp_links(path: str | Path, notes: list[Note]) -> tuple[Table, dict[str, float]]:
    """Return the links and the metadata. The columns are those of the `~` heading, or else the usual ones."""
    metadata, comments, lines = _read_file(path, notes)
    if _ORIGIN.match(lines[0][1]):
        raise InputError(f"{path}: this is a file of trips, not a network. {_ORDER}")
    rows = [(number, line.replace(";", " ").split()) for number, line in lines]
    width = len(rows[0][1])
    headings = [names for names in map(_names_in, comments) if len(set(names) & set(_USUAL)) >= len(_REQUIRED)]
    names = _link_columns(headings[-1], width, path, notes) if headings else _USUAL

    are_names_clear = len(set(names)) == len(names) and set(_REQUIRED) <= set(names)
    lacks_last_columns = names == _USUAL and 7 <= width < len(_USUAL)  # speed, toll and type may be left out
    names_fit = are_names_clear and (width == len(names) or lacks_last_columns)
    for number, cells in rows:
        if not names_fit or len(cells) != width:
            expected = f"{'Its `~` heading' if headings else 'A link'} has {', '.join(names)}"
            raise InputError(f"{path}: row {number} has {len(cells)} values. {expected}.")
    if 7 < width < len(names):
        text = f"its rows have {width} values, taken as {', '.join(names[:width])}. A `~` heading can name others."
        notes.append(Note(str(path), text))
    declared = metadata.get("NUMBER OF LINKS", len(rows))
    if declared != len(rows):
        raise InputError(f"{path}: it declares {declared:,.0f} links, but has {len(rows):,}")
    return _table(rows, names[:width], path), metadata


def read_tntp_trips(path: str | Path, notes: list[Note]) -> Table:
    """Return a table of `origin`, `destination` and `trips`, with a row for each pair."""
    metadata, _, lines = _read_file(path, notes)
    if "NUMBER OF LINKS" in metadata:
        raise InputError(f"{path}: this is a network, not a file of trips. {_ORDER}")
    origin = None
    rows = []
    for number, line in lines:
        if heading := _ORIGIN.match(line):
            origin = heading[1]
            line = line[heading.end() :]
        for part in filter(str.strip, line.split(";")):
            entry = _ENTRY.fullmatch(part)
            if origin is None or entry is None:
                raise InputError(
                    f'{path}: row {number} should be "Origin 1" or "2 : 10.0;", but has "{part.strip()[:40]}"'
                )
            rows.append((number, [origin, entry[1], entry[2]]))
    if not rows:
        raise InputError(f"{path}: the file has no trips")
    table = _table(rows, ["origin", "destination", "trips"], path)
    total = table.finite("trips", at_least=0).sum()
    declared = metadata.get("TOTAL OD FLOW", total)
    if abs(declared - total) > 1e-3 * total + 0.5:
        raise InputError(f"{path}: it declares {declared:,.1f} trips, but has {total:,.1f}. Is it cut short?")
    return table
