"""Which results on disk are up to date, and how Snakemake is made to rerun exactly the others.

Snakemake goes by dates and by its own records, so it misses an input swapped for an older file, a
change of code, and any change made after `.snakemake/` was deleted. Here the fingerprint stored in
each result decides. Every job has a small stamp file among its inputs, renewed when the two differ.
"""

import os
import struct
import uuid
import zipfile
import zlib
from collections.abc import Iterable
from contextlib import suppress
from itertools import starmap
from pathlib import Path
from typing import Any

from fourstep.engine.plan import Plan
from fourstep.engine.step import Step
from fourstep.locations import RESULTS
from fourstep.sources.hashes import digest
from fourstep.sources.results import read_about

RETIRED = RESULTS / ".retired"


def is_current(step: Step) -> bool:
    """Say whether all of a step's files are there, with its fingerprint."""
    return all(_holds(result.path, step.fingerprint) for result in step.results.values())


def _holds(path: str, fingerprint: str) -> bool:
    """Say whether a file has a fingerprint, and the parts that it lists are there."""
    if not path.endswith(".parquet"):
        return _is_marked(path, fingerprint)
    about = read_about(path)
    # A link is another scenario's result, which may be about to change.
    if about.get("fingerprint") != fingerprint or about.get("failed") or Path(path).is_symlink():
        return False
    # Another job may have made the parts anew since. Those that are `last_parts` of their groups would show it.
    last_parts = about.get("last_parts", {}).items()
    return all(map(os.path.exists, about.get("files", ()))) and all(starmap(part_is_current, last_parts))


def part_is_current(path: str, fingerprint: str) -> bool:
    """Say whether a part has a fingerprint. A study may have thousands, so its footer is searched and not parsed."""
    try:
        with (file := Path(path)).open("rb") as stream:
            end = stream.seek(-8, os.SEEK_END)
            size, magic = struct.unpack("<I4s", stream.read(8))  # how Parquet ends
            stream.seek(end - size)
            mark = f'"fingerprint": "{fingerprint}"'.encode()
            return magic == b"PAR1" and mark in stream.read(size) and not file.is_symlink()
    except OSError:
        return False


def _is_marked(path: str, fingerprint: str) -> bool:
    """A page has its fingerprint in its last lines, and a workbook among its properties."""
    try:
        if not path.endswith(".xlsx"):
            return fingerprint.encode() in Path(path).read_bytes()[-500:]
        with zipfile.ZipFile(path) as workbook:
            return fingerprint.encode() in workbook.read("docProps/custom.xml")
    except (OSError, KeyError, zipfile.BadZipFile, zlib.error):
        return False


def link_is_current(link: str, target: str) -> bool:
    """Say whether a path leads to the target, or on a file system without links is a copy of it."""
    if Path(link).is_symlink():
        return Path(link).resolve() == Path(target).parent.resolve() / Path(target).name
    return Path(link).exists() and read_about(link) == read_about(target)


def stamp_of(outputs: Iterable[str]) -> str:
    """Return the path of the stamp of the job with these outputs."""
    return f"results/.stamps/{digest(sorted(outputs))[:16]}"


def renew_stamps(plan: Plan[Any]) -> set[str]:
    """Return the paths that are out of date, having renewed their jobs' stamps."""
    for output in (Path(result.path) for step in plan.steps for result in step.results.values()):
        if not os.path.lexists(output) and (earlier := RETIRED / output.relative_to(RESULTS)).is_file():
            _move(earlier, output)
    states = {tuple(step.outputs().values()): is_current(step) for step in plan.steps}
    states |= {(link,): link_is_current(link, target.path) for link, target in plan.links.items()}
    for outputs, current in states.items():
        stamp = Path(stamp_of(outputs))
        stamp.parent.mkdir(parents=True, exist_ok=True)
        if not current or not stamp.exists():
            stamp.write_text(uuid.uuid4().hex)  # new content, since Snakemake checksums small inputs
        if current:
            os.utime(stamp, (1e9, 1e9))
    return {path for outputs, current in states.items() if not current for path in outputs}


def retire_leftovers(plan: Plan[Any], folders: Iterable[str]) -> None:
    """Move aside the results that the study no longer has, such as a removed scenario's. They return if it does.

    Other folders than these are the user's, and are left alone.
    """
    with_parts = [step for step in plan.steps if step.has_parts]
    if not all(map(is_current, with_parts)):
        return  # which files they keep is not known yet
    parts = (file for step in with_parts for file in read_about(step.first_result.path)["files"])
    wanted = {*(result.path for result in plan.results.values()), *plan.links, *parts}
    # As text, since a study with many scenarios has too many files to make a `Path` of each.
    walks = ((Path(place).as_posix(), names) for folder in folders for place, _, names in os.walk(RESULTS / folder))
    nested = (f"{place}/{name}" for place, names in walks for name in names if name.endswith(".parquet"))
    for path in map(Path, {*map(Path.as_posix, RESULTS.glob("*.parquet")), *nested} - wanted):
        if not (path.is_symlink() or read_about(path).get("fingerprint")):
            continue
        if path.is_symlink():
            path.unlink()
        else:
            _move(path, RETIRED / path.relative_to(RESULTS))
        with suppress(OSError):
            os.removedirs(path.parent)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)
