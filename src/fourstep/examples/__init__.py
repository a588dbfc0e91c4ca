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
    """Write an example beside what the folder holds, and return its parts. Nothing is overwritten or left half made."""
    if (example == "roanoke") != (data is not None):
        raise InputError(f"`init roanoke`, and no other example, needs --data FOLDER: a clone of {ORIGIN}")
    if transit is not None and example != "florida":
        raise InputError("--transit is for `init florida`")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=folder, prefix=".init-") as scratch:
            _draft(example, Path(scratch), data, transit)
            parts = sorted(made.name for made in Path(scratch).iterdir())
            for part in (part for part in parts if (folder / part).exists()):
                raise InputError(f"{folder / part} already exists. Choose another folder.")
            for part in parts:
                Path(scratch, part).rename(folder / part)
        if "config" in parts and not (folder / "Snakefile").exists():
            (folder / "Snakefile").write_text(_SNAKEFILE)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror or error})") from None
    return parts


def _draft(example: str, folder: Path, data: Path | None, transit: Path | None) -> None:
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
