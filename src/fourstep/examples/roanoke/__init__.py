"""Roanoke, Virginia: a study with no survey, on public files that the user has fetched."""

import shutil
from pathlib import Path

from fourstep.errors import InputError, listing
from fourstep.examples.templates import choose_kinds
from fourstep.locations import BUNDLE
from fourstep.sources.transit.files import MARK

ORIGIN = "github.com/byu-transpolab/roanoke_benchmark"
_FILES = ("links_vol.csv", "link.csv", "node.csv", "zones.csv", "use_group.csv")


def write_roanoke(folder: Path, data: Path) -> None:
    """Write the configuration, and copy the files as they are."""
    found, templates = _find(data), Path(__file__).parent
    for part in ("config", "resources"):
        shutil.copytree(templates / part, folder / part, copy_function=shutil.copyfile)
    shutil.copytree(BUNDLE / "config/schemas", folder / "config/schemas", copy_function=shutil.copyfile)
    for file in found:
        shutil.copyfile(file, folder / "resources" / file.name)
    choose_kinds(folder / "config", "feed" if _copy_feed(data, folder / "resources/gtfs.zip") else "")


def _copy_feed(data: Path, target: Path) -> bool:
    """A clone has the feed unzipped, and may have other regions' too. Say whether there is one."""
    found = [*data.rglob(target.name), *(file.parent for file in data.rglob(MARK))]
    if not found:
        print(f"note: {data} has no GTFS feed, so the study has no buses.")
    elif (feed := min(found, key=lambda path: (path.parent != data and "roanoke" not in path.parts, path))).is_dir():
        shutil.make_archive(str(target.with_suffix("")), "zip", feed)
    else:
        shutil.copyfile(feed, target)
    return bool(found)


def _find(data: Path) -> list[Path]:
    """A clone has other networks too, so each file is the one of its name that lies nearest to the counts."""
    named = {name: sorted(data.rglob(name), key=lambda path: (len(path.parts), path)) for name in _FILES}
    if absent := [name for name, paths in named.items() if not paths]:
        raise InputError(f"{data} has no {listing(absent)}. Give --data a clone of {ORIGIN}, or a folder of its files.")
    counts = named[_FILES[0]]
    home = next((path for path in counts if path.with_name("link.csv").is_file()), counts[0]).parent
    beside = (home, *home.parents)
    return [next((at / name for at in beside if at / name in paths), paths[0]) for name, paths in named.items()]
