"""What a job has worked out and may need again. Losing it costs time, and changes no result."""

import json
from contextlib import suppress
from typing import Any

from fourstep.engine.hashes import code_hash
from fourstep.errors import InputError
from fourstep.locations import RESULTS
from fourstep.sources.hashes import digest
from fourstep.sources.results import replacing

CACHE = RESULTS / ".cache"


def cached(name: str, key: str) -> Any:
    """Return the value that was cached under a name. It is None unless it is whole, and of this key and this code."""
    with suppress(OSError, ValueError):
        seal, text = (CACHE / name).read_text("ascii").split("\n")
        if seal == _seal(name, key, text):
            return json.loads(text)
    return None


def cache(name: str, key: str, value: object) -> None:
    """Keep anything that JSON can hold, in place of the name's last value. `key` is a hash of all it depends on."""
    text = json.dumps(value)
    with suppress(InputError, OSError), replacing(CACHE / name) as partial:
        partial.write_text(f"{_seal(name, key, text)}\n{text}", "ascii")


def _seal(name: str, key: str, text: str) -> str:
    return digest([code_hash(), name, key, text])
