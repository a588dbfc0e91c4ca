"""Kinds of setting that many sections share."""

import keyword
import re
from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from fourstep import machine
from fourstep.expressions.dates import DateOrder
from fourstep.schema import Section, refuse

_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)[1-9¹²³]", re.IGNORECASE)


def _identifier(label: str) -> str:
    if not label.isidentifier() or keyword.iskeyword(label):
        raise refuse("a name used in expressions takes letters, digits and _, and does not start with a digit")
    return label


def file_safe(label: str) -> str:
    """Return a label that can be part of a file's name, and refuse any other."""
    if not re.fullmatch(r"\w[\w.+-]{0,99}", label) or label.endswith("."):
        raise refuse(f'"{label}" names a file, so it takes only letters, digits and _ . + -')
    stem = label.partition(".")[0]
    if machine.WINDOWS and _WINDOWS_DEVICE.fullmatch(stem):
        raise refuse(f'"{label}" names a file, and Windows keeps that name for a device. Choose another')
    return label


def _blank_as_space(mark: object) -> object:
    return "space" if isinstance(mark, str) and not mark.strip() else mark


def _with_forward_slashes(path: str) -> str:
    return str(PurePosixPath(path.replace("\\", "/")))


def as_list(value: object) -> object:
    """Return a setting as a list, since one item may stand for a list of it."""
    return value if isinstance(value, list) else [value]


Name = Annotated[str, AfterValidator(_identifier)]
FileName = Annotated[str, AfterValidator(file_safe)]
FilePath = Annotated[str, AfterValidator(_with_forward_slashes)]
Codes = Annotated[list[str], BeforeValidator(as_list)]
# A column's whole name, or an expression of columns. Which of them is known only with the file.
Field = str


class Notation(Section):
    """How a file of text writes its numbers and dates. Either mark tells the other, and with neither the cells do."""

    decimal: Literal[".", ","] | None = None
    thousands: Annotated[Literal[".", ",", "'", "space", "none"], BeforeValidator(_blank_as_space)] | None = None
    dates: DateOrder | None = None

    @property
    def mark(self) -> str | None:
        """The decimal mark, if it is stated or implied."""
        return self.decimal or {".": ",", ",": "."}.get(self.thousands or "")

    @model_validator(mode="after")
    def _two_marks(self) -> Self:
        if self.decimal is not None and self.decimal == self.thousands:
            raise refuse("`decimal` and `thousands` cannot be the same mark")
        return self


class Source(Notation):
    """A table: `sheet` picks a workbook's sheet, a zip file's member or a GeoPackage's layer."""

    file: FilePath
    sheet: str | None = None


class LayerFile(Source):
    """Polygons, and the column that identifies them. `crs` is for a file that does not state its own."""

    id: Field
    crs: str | None = None


def files_of(value: object) -> Iterator[str]:
    """Yield every input file that a section names."""
    if isinstance(value, Section):
        yield from value.named_files()
        value = vars(value)
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from files_of(item)


def _in_order(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise refuse("it takes the lower end first")
    return ends


Range = Annotated[tuple[float, float], AfterValidator(_in_order)]
