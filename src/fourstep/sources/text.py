"""Read files safely: size limits, zip archives, and the detection of a text's encoding."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from fourstep.errors import InputError, unknown

if TYPE_CHECKING:
    from charset_normalizer import CharsetMatch

MAX_BYTES = 4_000_000_000
GZIP = b"\x1f\x8b"  # the bytes with which a gzipped file starts
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
# What damaged UTF-8, or text in another alphabet, looks like in Windows-1252.
_NONSENSE = re.compile(rb"[\xc2\xc3][\x80-\xbf]|[\x80-\xff]{4}")


def require_file(path: str | Path) -> Path:
    """Return the path of a file that exists. The error for any other suggests a similar name beside it."""
    file = Path(path)
    if file.is_dir():
        raise InputError(f"{path}: this is a folder, not a file")
    if not file.is_file():
        neighbours = [other.name for other in file.parent.iterdir()] if file.parent.is_dir() else []
        hint = unknown("file", file.name, neighbours).partition('". ')[2]
        raise InputError(f"{path}: no such file." + (f" {hint}" if hint.startswith("Did") else ""))
    return file


def require_size(size: int, source: str) -> None:
    """Refuse content of more than `MAX_BYTES`."""
    if size > MAX_BYTES:
        raise InputError(
            f"{source}: it holds {size / 1e9:,.1f} GB or more, over the limit of {MAX_BYTES / 1e9:g} GB for a file "
            "that is read whole. Keep only the columns in use. Skims of any size can be in OMX."
        )


def unzipped(stream: io.BufferedIOBase, source: str) -> bytes:
    """Read a decompressing stream to its end, unless it grows past the limit."""
    parts = []
    size = 0
    while part := stream.read(1 << 24):
        size += len(part)
        require_size(size, source)
        parts.append(part)
    return b"".join(parts)


@contextmanager
def opened_zip(raw: bytes, source: str) -> Iterator[zipfile.ZipFile]:
    """Open the bytes of a zip file. Damage that is met in the block becomes an `InputError`."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            yield archive
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, NotImplementedError, RuntimeError) as error:
        raise InputError(f"{source}: the file is damaged or cut short ({error})") from None


def members_of(archive: zipfile.ZipFile, source: str) -> list[str]:
    """Return the names of an archive's files, except hidden ones. Refuse one that is too large or unsafe."""
    members = [name for name in archive.namelist() if not name.endswith("/") and not Path(name).name.startswith(".")]
    require_size(sum(info.file_size for info in archive.infolist()), source)
    for name in members:
        if name.startswith(("/", "\\")) or ".." in re.split(r"[/\\]", name):
            raise InputError(f'{source}: the path "{name}" leaves the archive')
    return members


def read_bytes(path: str | Path, count: int = -1) -> bytes:
    """Return the first `count` bytes of a file, or by default all of them."""
    try:
        with require_file(path).open("rb") as file:
            require_size(Path(path).stat().st_size if count < 0 else count, str(path))
            return file.read(count)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def arrow_file(raw: bytes) -> pa.Buffer:
    """Copy bytes into Arrow's own memory, for one of its readers.

    A reader's threads can let go of its source after the call has returned. Freeing a Python object takes the
    interpreter's lock, and a thread that asks for it while Python shuts down aborts the process.
    """
    sink = pa.BufferOutputStream()
    sink.write(raw)
    return sink.getvalue()


def decode(raw: bytes, source: str) -> str:
    """Return a file's text, with Unix line ends. Refuse what is not readable text in one of the `_ENCODINGS`."""
    return as_utf8(raw, source).decode()


def as_utf8(raw: bytes, source: str) -> bytes:
    """Return the text that `decode` would, as UTF-8. Most large files are so already, and are not copied."""
    is_plain = raw.isascii() and b"\0" not in raw
    text = raw.rstrip(b"\x1a") if is_plain else _detected(raw, source).encode()
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def _detected(raw: bytes, source: str) -> str:
    """Return a file's text in the likeliest of the `_ENCODINGS`."""
    import charset_normalizer

    # charset-normalizer rejects and ranks encodings by how unlike prose the text is, and a table is mostly digits and
    # punctuation. So its threshold is off, and the ranking is ours: valid UTF-8 is almost never anything else.
    matches = charset_normalizer.from_bytes(raw, cp_isolation=_ENCODINGS, threshold=inf, preemptive_behaviour=False)
    candidates = [candidate for match in matches for candidate in (match, *match.submatch)]
    match = min(candidates, key=_implausibility, default=None)
    text = "" if match is None else str(match).lstrip("\ufeff").rstrip("\x1a\0")
    if match is None or "\0" in text or (match.encoding == "cp1252" and _NONSENSE.search(raw)):
        raise InputError(f"{source}: this is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")
    return text


def _implausibility(match: "CharsetMatch") -> tuple[bool, ...]:
    """Return a sort key that puts the likeliest encoding first.

    UTF-16 has NULs when it is read byte by byte, and no line ends when it is read in the wrong byte order.
    """
    text = str(match).rstrip("\0")
    return "\0" in text, "\n" not in text, match.encoding not in ("ascii", "utf_8"), match.encoding != "cp1252"
