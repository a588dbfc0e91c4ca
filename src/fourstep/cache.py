"""Values that a job has worked out and may need again. Losing them costs time, and changes no result."""

import json
from contextlib import suppress
from typing import Any

from fourstep.errors import InputError
from fourstep.locations import RESULTS
from fourstep.provenance import code_hash
from fourstep.sources.hashes import digest
from fourstep.sources.results import replacing

CACHE = RESULTS / ".cache"


def cached(name: str, key: str) -> Any:
    """Return the value cached under a name, or None if it is damaged, or from another key or other model code."""
    with suppress(OSError, ValueError):
        checksum, text = (CACHE / name).read_text("ascii").split("\n")
        if checksum == _checksum(name, key, text):
            return json.loads(text)
    return None


def cache(name: str, key: str, value: object) -> None:
    """Keep anything that JSON can hold, in place of the name's last value.

    `key` is a hash of all that the value depends on, apart from the model's code.
    """
    text = json.dumps(value)
    with suppress(InputError, OSError), replacing(CACHE / name) as partial:
        partial.write_text(f"{_checksum(name, key, text)}\n{text}", "ascii")


def _checksum(name: str, key: str, text: str) -> str:
    return digest([code_hash(), name, key, text])
