"""Which results on disk are up to date, and how Snakemake is made to rerun exactly the others.

Snakemake goes by dates and by its own records, so it misses an input swapped for an older file, a change of code, and
any change made after `.snakemake/` was deleted. Here the fingerprint stored in each result decides. Every job has a
small *stamp* file among its inputs, which is renewed when the stored fingerprint is not the plan's.

A *part* is a file that a step writes besides its declared outputs, such as a result of one scenario in a batch. A
*retired* result is one that the study no longer asks for, which is kept in `results/.retired`.
"""

import os
import shutil
import struct
import uuid
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from fourstep.engine.plan import Plan
from fourstep.engine.step import Step
from fourstep.engine.stores import AHEAD
from fourstep.locations import RESULTS
from fourstep.sources.hashes import digest
from fourstep.sources.results import read_about

RETIRED = RESULTS / ".retired"
STAMPS = "results/.stamps"
_LONG_AGO = 1e9  # seconds since 1970: the date of a current job's stamp, so that it is older than any result


def is_current(step: Step) -> bool:
    """Say whether all of a step's files are there, with its fingerprint."""
    return all(_has_fingerprint(result.path, step.fingerprint) for result in step.results.values())


def _has_fingerprint(path: str, fingerprint: str) -> bool:
    """Say whether a file has this fingerprint, and the parts that it lists are there."""
    if not path.endswith(".parquet"):
        return _report_has_fingerprint(path, fingerprint)
    about = read_about(path)
    if about.get("fingerprint") != fingerprint or about.get("failed"):
        return False
    if Path(path).is_symlink():  # it is another scenario's result, which may be about to change
        return False
    if not all(map(os.path.exists, about.get("files", ()))):
        return False
    # Another job may have rewritten the parts since. The last part of each scenario is enough to show that.
    return all(part_is_current(part, expected) for part, expected in about.get("last_parts", {}).items())


def part_is_current(path: str, fingerprint: str) -> bool:
    """Say whether a part has this fingerprint. A study may have thousands, so the footer is searched, not parsed."""
    file = Path(path)
    mark = f'"fingerprint": "{fingerprint}"'.encode()
    try:
        with file.open("rb") as stream:
            footer_end = stream.seek(-8, os.SEEK_END)
            footer_size, magic = struct.unpack("<I4s", stream.read(8))  # how Parquet ends
            stream.seek(footer_end - footer_size)
            return magic == b"PAR1" and mark in stream.read(footer_size) and not file.is_symlink()
    except OSError:
        return False


def _report_has_fingerprint(path: str, fingerprint: str) -> bool:
    """Say whether a report has this fingerprint: a page in its last lines, or a workbook among its properties."""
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
    return f"{STAMPS}/{digest(sorted(outputs))[:16]}"


def renew_stamps(plan: Plan[Any]) -> set[str]:
    """Renew the stamps of the jobs that must run, and return the paths that are out of date."""
    _restore_retired(plan)
    stale = {link for link, target in plan.links.items() if not link_is_current(link, target.path)}
    for links in plan.shared_jobs.values():
        set_stamp(Path(stamp_of(links)), must_run=not stale.isdisjoint(links))
    for step in plan.steps:
        outputs = step.outputs().values()
        must_run = not is_current(step)
        set_stamp(Path(stamp_of(outputs)), must_run)
        if must_run:
            stale.update(outputs)
    return stale


def set_stamp(stamp: Path, must_run: bool) -> None:
    """Make a job's stamp newer than all results if the job must run, and older than them all if not."""
    if must_run or not stamp.exists():
        stamp.parent.mkdir(parents=True, exist_ok=True)
        stamp.write_text(uuid.uuid4().hex)  # new content, since Snakemake checksums small inputs
    if not must_run:
        os.utime(stamp, (_LONG_AGO, _LONG_AGO))


def _restore_retired(plan: Plan[Any]) -> None:
    """Move back the retired results that the plan asks for again."""
    for step in plan.steps:
        for result in step.results.values():
            retired = RETIRED / Path(result.path).relative_to(RESULTS)
            if not os.path.lexists(result.path) and retired.is_file():
                _move(retired, Path(result.path))


def retire_leftovers(plan: Plan[Any], folders: Iterable[str]) -> None:
    """Move aside the results that the plan no longer asks for, such as a removed scenario's.

    They are restored if it asks for them again. Only `results/` itself and its subfolders in `folders` are searched:
    any others are the user's.
    """
    steps_with_parts = [step for step in plan.steps if step.has_parts]
    if not all(map(is_current, steps_with_parts)):
        return  # which files they keep is not known yet
    wanted = {result.path for result in plan.results.values()} | plan.links.keys()
    for step in steps_with_parts:
        wanted.update(read_about(step.first_result.path)["files"])
    for path in map(Path, set(_parquet_files(folders)) - wanted):
        if path.is_symlink():
            path.unlink()
        elif read_about(path).get("fingerprint"):
            _move(path, RETIRED / path.relative_to(RESULTS))
        else:
            continue  # it is the user's
        with suppress(OSError):
            os.removedirs(path.parent)


def discard_unwanted_ahead(plan: Plan[Any]) -> None:
    """Remove what was written ahead of jobs, unless those are still to run."""
    if not AHEAD.folder.exists():
        return
    waiting = {AHEAD.folder_for(step.fingerprint) for step in plan.steps if step.follows and not is_current(step)}
    for folder in set(AHEAD.folder.glob("*")) - waiting:
        shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        AHEAD.folder.rmdir()


def _parquet_files(folders: Iterable[str]) -> Iterator[str]:
    """Yield the Parquet files in `results/` and its `folders`, as strings: a `Path` for each would be slow."""
    yield from (path.as_posix() for path in RESULTS.glob("*.parquet"))
    for folder in folders:
        for place, _, names in os.walk(RESULTS / folder):
            prefix = Path(place).as_posix()
            yield from (f"{prefix}/{name}" for name in names if name.endswith(".parquet"))


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)
