"""Settings files with lines that only one kind of study keeps. Those stand between `#if KIND` and `#end`."""

import re
from pathlib import Path

_BLOCK = re.compile(r"^#if (?P<kind>\w+)\n(?P<lines>.*?)^#end\n", re.MULTILINE | re.DOTALL)


def choose_kinds(config: Path, *kinds: str) -> None:
    """Rewrite each YAML file in a folder, keeping the blocks of the given kinds and removing the others."""

    def kept_lines(block: re.Match[str]) -> str:
        return block["lines"] if block["kind"] in kinds else ""

    for file in config.rglob("*.yaml"):
        file.write_text(_BLOCK.sub(kept_lines, file.read_text("utf-8")), "utf-8")
