"""The studies and tables that `fourstep init` writes."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from fourstep.errors import InputError
from fourstep.examples.roanoke import ORIGIN, write_roanoke
from fourstep.locations import BUNDLE

_SNAKEFILE = """\
# For `snakemake --cores all` in this folder. `fourstep run` does not need this file.
import fourstep


include: fourstep.snakefile()


rule study:
    input:
        rules.all.input,
"""


def write_example(example: str, folder: Path, data: Path | None = None, transit: Path | None = None) -> list[str]:
    """Write an example in a folder, and return the names of its files and folders.

    `data` has Roanoke's published files, and `transit` has lines for Florida. The example is drafted in a temporary
    folder and then moved, so nothing is overwritten or left half made.
    """
    if (example == "roanoke") != (data is not None):
        raise InputError(f"`init roanoke`, and no other example, needs --data FOLDER: a clone of {ORIGIN}")
    if transit is not None and example != "florida":
        raise InputError("--transit is for `init florida`")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=folder, prefix=".init-") as scratch:
            _write_draft(example, Path(scratch), data=data, transit=transit)
            names = _move_contents(Path(scratch), folder)
        if "config" in names and not (folder / "Snakefile").exists():
            (folder / "Snakefile").write_text(_SNAKEFILE)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror or error})") from None
    return names


def _move_contents(draft: Path, folder: Path) -> list[str]:
    """Move all of a draft's files and folders, or none if a name is taken. Return their names."""
    names = sorted(path.name for path in draft.iterdir())
    taken = [name for name in names if (folder / name).exists()]
    if taken:
        raise InputError(f"{folder / taken[0]} already exists. Choose another folder.")
    for name in names:
        (draft / name).rename(folder / name)
    return names


def _write_draft(example: str, folder: Path, data: Path | None, transit: Path | None) -> None:
    if data is not None:
        write_roanoke(folder, data)
    elif example == "florida":
        from fourstep.examples.florida import write_florida

        write_florida(folder, transit)
    elif example == "commuters":
        from fourstep.examples.commuters import write_commuters

        write_commuters(folder)
    elif example == "tutorial":
        from fourstep.examples.tutorial import write_tutorial

        write_tutorial(folder)
    elif example == "baltimore":
        shutil.copytree(Path(__file__).with_name(example), folder, copy_function=shutil.copyfile, dirs_exist_ok=True)
    else:
        for part in ("config", "resources"):
            shutil.copytree(BUNDLE / part, folder / part, copy_function=shutil.copyfile)
