"""Make Snakemake rerun exactly the jobs whose results are out of date.

Snakemake goes by dates and by its own records, so it misses an input swapped for an older file, a
change of code, and any change made after `.snakemake/` was deleted. Here the fingerprint stored in
each result decides. Every job has a small stamp file among its inputs, renewed when the two differ.
"""

import os
import uuid
import zipfile
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from fourstep.io.results import read_about
from fourstep.study.plan import Plan
from fourstep.study.tasks import Task, digest

RESULTS = Path("results")
RETIRED = RESULTS / ".retired"


def is_current(task: Task) -> bool:
    def holds(path: str) -> bool:
        if not path.endswith(".parquet"):
            return _is_marked(path, task.fingerprint)
        about = read_about(path)
        is_whole = not about.get("failed") and all(Path(file).exists() for file in about.get("files", ()))  # of a batch
        # A link is another scenario's result, which may be about to change.
        return about.get("fingerprint") == task.fingerprint and is_whole and not Path(path).is_symlink()

    return all(map(holds, task.outputs.values()))


def _is_marked(path: str, fingerprint: str) -> bool:
    """The report has its fingerprint in its last lines, and the workbook among its properties."""
    try:
        if not path.endswith(".xlsx"):
            return fingerprint.encode() in Path(path).read_bytes()[-500:]
        with zipfile.ZipFile(path) as workbook:
            return fingerprint.encode() in workbook.read("docProps/custom.xml")
    except (OSError, KeyError, zipfile.BadZipFile, zlib.error):
        return False


def batch_reports(plan: Plan) -> list[dict[str, Any]]:
    return [read_about(task.outputs["batch"]) for task in plan.tasks if task.rule == "run_batch"]


def link_is_current(link: str, target: str) -> bool:
    if Path(link).is_symlink():
        return Path(link).resolve() == Path(target).parent.resolve() / Path(target).name
    return Path(link).exists() and read_about(link) == read_about(target)


def stamp_of(outputs: Iterable[str]) -> str:
    return f"results/.stamps/{digest(sorted(outputs))[:16]}"


def renew_stamps(plan: Plan) -> None:
    for output in (Path(path) for task in plan.tasks for path in task.outputs.values()):
        if (earlier := RETIRED / output.relative_to(RESULTS)).is_file() and not os.path.lexists(output):
            _move(earlier, output)
    states = {stamp_of(task.outputs.values()): is_current(task) for task in plan.tasks}
    states |= {stamp_of([link]): link_is_current(link, target) for link, target in plan.links.items()}
    for path, current in states.items():
        stamp = Path(path)
        stamp.parent.mkdir(parents=True, exist_ok=True)
        if not current or not stamp.exists():
            stamp.write_text(uuid.uuid4().hex)  # new content, since Snakemake checksums small inputs
        if current:
            os.utime(stamp, (1e9, 1e9))


def retire_leftovers(plan: Plan) -> None:
    """Move aside the results that the study no longer has, such as a removed scenario's. They return if it does."""
    reports = batch_reports(plan)
    if not all(map(is_current, (task for task in plan.tasks if task.rule == "run_batch"))):
        return  # which files the batches keep is not known yet
    wanted = set(map(Path, [*plan.targets(), *(file for about in reports for file in about["files"])]))
    nested = (
        path
        for part in ("inputs", "models", "estimation", "scenarios", "batches", "draws")
        for path in (RESULTS / part).rglob("*.parquet")
    )
    for path in [*RESULTS.glob("*.parquet"), *nested]:
        if path in wanted or not (path.is_symlink() or read_about(path).get("fingerprint")):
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
