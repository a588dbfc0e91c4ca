"""The studies that `fourstep init` writes."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from fourstep.errors import InputError
from fourstep.locations import BUNDLE

_SNAKEFILE = """\
# For `snakemake --cores all` in this folder. `fourstep run` does not need this file.
import fourstep


include: fourstep.snakefile()


rule study:
    input:
        rules.all.input,
"""


def write_example(example: str, folder: Path) -> None:
    """Write the study beside what the folder holds. Nothing is overwritten, or left half made."""
    for part in ("config", "resources"):
        if (folder / part).exists():
            raise InputError(f"{folder / part} already exists. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=folder, prefix=".init-") as scratch:
            draft = Path(scratch)
            if example == "florida":
                from fourstep.examples.florida import write_florida

                write_florida(draft)
            else:
                for part in ("config", "resources"):
                    shutil.copytree(BUNDLE / part, draft / part, copy_function=shutil.copyfile)
            (draft / "Snakefile").write_text(_SNAKEFILE)
            for made in draft.iterdir():
                if not (folder / made.name).exists():
                    made.rename(folder / made.name)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror or error})") from None
