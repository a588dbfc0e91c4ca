"""One scenario's result, offered under another's name."""

import os
import shutil
from pathlib import Path


def link(path: str | Path, target: str | Path) -> None:
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).unlink(missing_ok=True)
    try:
        Path(path).symlink_to(os.path.relpath(target, Path(path).parent))
    except OSError:  # a file system without links
        shutil.copyfile(target, path)
