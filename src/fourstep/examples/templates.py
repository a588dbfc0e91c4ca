"""Settings files that have some lines for one kind of study alone, between `#if KIND` and `#end`."""

import re
from pathlib import Path

_BLOCK = re.compile(r"^#if (\w+)\n(.*?)^#end\n", re.MULTILINE | re.DOTALL)


def choose_kinds(config: Path, *kinds: str) -> None:
    """Keep the lines of some kinds in all files of a folder, and leave out the others'."""
    for file in config.rglob("*.yaml"):
        file.write_text(_BLOCK.sub(lambda block: block[2] * (block[1] in kinds), file.read_text("utf-8")), "utf-8")
