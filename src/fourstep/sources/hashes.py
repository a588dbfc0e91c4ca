"""SHA-256 hashes of plain data and of files."""

import hashlib
import json
from pathlib import Path

from fourstep.errors import InputError
from fourstep.sources.text import require_file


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
