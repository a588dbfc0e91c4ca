"""SHA-256 hashes of plain data, of files, and of this program."""

import hashlib
import json
from functools import cache
from pathlib import Path

from fourstep.errors import InputError
from fourstep.io.text import require_file
from fourstep.locations import PACKAGE


def digest(value: object) -> str:
    """Return the hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


def hash_file(path: str | Path) -> str:
    """Return the hash of a file's content."""
    try:
        with require_file(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


@cache
def code_hash(folder: Path | None = None) -> str:
    """Return the hash of the program, or of a folder of it. Snakemake does not notice a change in imported code.

    The report's parts and the explorer change no other result, so they count only when they are asked for.
    """
    files = folder.glob("*.*") if folder else PACKAGE.rglob("*.py")
    left_out = set() if folder else {"parts", "explorer", "bundled"}
    return digest([hash_file(path) for path in sorted(files) if left_out.isdisjoint(path.relative_to(PACKAGE).parts)])
