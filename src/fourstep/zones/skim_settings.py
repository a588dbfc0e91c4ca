"""Settings of skims that are read from files, and of the rule for trips within a zone."""

from typing import Self

import pydantic
from pydantic import PositiveFloat, PositiveInt, model_validator

from fourstep.fields import Codes, Name
from fourstep.schema import Section, refuse
from fourstep.zones.settings import MatrixFile


class IntrazonalSettings(Section):
    """The rule for trips within a zone: a skim is `factor` times its mean to the zone's nearest `neighbours`."""

    neighbours: PositiveInt = 2
    factor: PositiveFloat = 0.5


class Skim(Section):
    """One skim in a file.

    `no_path` lists the values which mean that the trip cannot be made. Among them, `blank` is an empty cell or no row.
    """

    source: str | None = pydantic.Field(None, alias="from")
    no_path: Codes | None = None
    intrazonal: IntrazonalSettings | None = None

    @classmethod
    def shorthand(cls, value: object) -> object:
        return {"from": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _codes_are_numbers(self) -> Self:
        try:
            _ = self.codes
        except ValueError:
            raise refuse("`no_path` takes numbers and the word blank") from None
        return self

    @property
    def codes(self) -> list[float]:
        """The values of `no_path`, with NaN for blank."""
        return [float("nan" if code == "blank" else code) for code in self.no_path or ()]


class SkimFile(MatrixFile):
    """A file of skims. `columns` has each skim that is read from it, by its name in the study."""

    columns: dict[Name, Skim] = pydantic.Field(min_length=1)

    @property
    def matrices(self) -> dict[str, str]:
        """Each skim's column or matrix in the file."""
        return {label: skim.source or label for label, skim in self.columns.items()}
