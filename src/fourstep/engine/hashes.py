"""The hash of this program."""

from functools import cache
from pathlib import Path

from fourstep.locations import PACKAGE
from fourstep.sources.hashes import digest, hash_file


@cache
def code_hash(folder: Path | None = None) -> str:
    """Return the hash of the program, or of a folder of it. Snakemake does not notice a change in imported code.

    The report's parts and the explorer change no other result, so they count only when they are asked for.
    """
    files = folder.glob("*.*") if folder else PACKAGE.rglob("*.py")
    left_out = set() if folder else {"page", "explorer", "bundled"}
    return digest([hash_file(path) for path in sorted(files) if left_out.isdisjoint(path.relative_to(PACKAGE).parts)])
