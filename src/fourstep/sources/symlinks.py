"""One scenario's result, offered under another's name."""

import os
import shutil
from pathlib import Path


def link(path: str | Path, target: str | Path) -> None:
    """Make a relative symbolic link, or a copy where the file system or the user's rights on Windows allow none."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    try:
        Path(path).unlink(missing_ok=True)
        Path(path).symlink_to(os.path.relpath(target, Path(path).parent))
    except OSError:
        from fourstep.sources.results import replacing  # it loads Arrow, which a job that only links can do without

        # Not a hard link: Snakemake would touch it, and so make the target newer than all that was made from it.
        with replacing(path) as partial:
            shutil.copyfile(target, partial)
