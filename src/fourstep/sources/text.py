"""From a file on disk to text, however it was saved."""

import codecs
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa

from fourstep.errors import InputError, unknown

MAX_BYTES = 4_000_000_000
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# Damaged UTF-8 and other code pages would decode as Windows-1252 too, into nonsense.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]")


def require_file(path: str | Path) -> Path:
    file = Path(path)
    if file.is_dir():
        raise InputError(f"{path}: this is a folder, not a file")
    if not file.is_file():
        beside = [p.name for p in file.parent.iterdir()] if file.parent.is_dir() else []
        hint = unknown("file", file.name, beside).partition('". ')[2]
        raise InputError(f"{path}: no such file." + (f" {hint}" if hint.startswith("Did") else ""))
    return file


def require_size(size: int, source: str) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{source}: it holds {size / 1e9:,.1f} GB or more, over the limit of {MAX_BYTES / 1e9:g} GB for a file "
            "that is read whole. Keep only the columns in use. Skims of any size can be in OMX."
        )


def unzipped(stream: io.BufferedIOBase, source: str) -> bytes:
    parts, size = [], 0
    while part := stream.read(1 << 24):
        require_size(size := size + len(part), source)
        parts.append(part)
    return b"".join(parts)


@contextmanager
def opened_zip(raw: bytes, source: str) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            yield archive
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, NotImplementedError, RuntimeError) as error:
        raise InputError(f"{source}: the file is damaged or cut short ({error})") from None


def members_of(archive: zipfile.ZipFile, source: str) -> list[str]:
    """Return the files of an archive that is within the limits."""
    members = [m for m in archive.namelist() if not m.endswith("/") and not Path(m).name.startswith(".")]
    require_size(sum(info.file_size for info in archive.infolist()), source)
    for name in (m for m in members if m.startswith(("/", "\\")) or ".." in re.split(r"[/\\]", m)):
        raise InputError(f'{source}: the path "{name}" leaves the archive')
    return members


def read_bytes(path: str | Path, count: int = -1) -> bytes:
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
    """Decode by the byte-order mark, else as UTF-8, else as Windows-1252."""
    encodings = [encoding for mark, encoding in _MARKS if raw.startswith(mark)][:1]
    if not encodings and raw[:200].count(0) > len(raw[:200]) / 3:
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        if encoding == "cp1252" and _NOT_WESTERN.search(raw):
            break
        try:
            text = raw.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    raise InputError(f"{source}: this is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")
