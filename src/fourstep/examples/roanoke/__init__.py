"""Roanoke, Virginia: a study with no survey, on public files that the user has fetched."""

import shutil
from pathlib import Path

from fourstep.errors import InputError, listing
from fourstep.examples.templates import choose_kinds
from fourstep.locations import BUNDLE
from fourstep.sources.transit.files import STOP_TIMES

ORIGIN = "github.com/byu-transpolab/roanoke_benchmark"
_COUNTS = "links_vol.csv"
_FEED = "gtfs.zip"
_FILES = (_COUNTS, "link.csv", "node.csv", "zones.csv", "use_group.csv")


def write_roanoke(folder: Path, data: Path) -> None:
    """Write the configuration, and copy the published files from `data` as they are."""
    files = _find_files(data)
    templates = Path(__file__).parent
    for part in ("config", "resources"):
        shutil.copytree(templates / part, folder / part, copy_function=shutil.copyfile)
    shutil.copytree(BUNDLE / "config/schemas", folder / "config/schemas", copy_function=shutil.copyfile)
    for file in files:
        shutil.copyfile(file, folder / "resources" / file.name)

    feed = _find_feed(data)
    if feed is None:
        print(f"note: {data} has no GTFS feed, so the study has no buses.")
        choose_kinds(folder / "config")
    else:
        _copy_as_zip(feed, folder / "resources" / _FEED)
        choose_kinds(folder / "config", "feed")


def _find_feed(data: Path) -> Path | None:
    """Return Roanoke's GTFS feed, as a zip file or a folder. A clone has it unzipped, and may have other regions'."""

    def preference(path: Path) -> tuple[bool, Path]:
        is_other_region = path.parent != data and "roanoke" not in path.parts
        return is_other_region, path

    folders = [file.parent for file in data.rglob(STOP_TIMES)]
    return min([*data.rglob(_FEED), *folders], key=preference, default=None)


def _copy_as_zip(feed: Path, target: Path) -> None:
    if feed.is_dir():
        shutil.make_archive(str(target.with_suffix("")), "zip", feed)
    else:
        shutil.copyfile(feed, target)


def _find_files(data: Path) -> list[Path]:
    """Return the path of each of _FILES. A clone has other networks too, so it is the one nearest to the counts."""
    candidates = {name: sorted(data.rglob(name), key=lambda path: (len(path.parts), path)) for name in _FILES}
    if absent := [name for name, paths in candidates.items() if not paths]:
        raise InputError(f"{data} has no {listing(absent)}. Give --data a clone of {ORIGIN}, or a folder of its files.")
    beside_links = [path for path in candidates[_COUNTS] if path.with_name("link.csv").is_file()]
    counts = (beside_links or candidates[_COUNTS])[0]
    return [_nearest(paths, counts) for paths in candidates.values()]


def _nearest(paths: list[Path], counts: Path) -> Path:
    """Return the path that lies beside the counts, or else in the nearest folder above them, or else the first."""
    for folder in counts.parents:
        for path in paths:
            if path.parent == folder:
                return path
    return paths[0]
