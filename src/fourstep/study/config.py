"""The schema of config/config.yaml."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

import pydantic
from pydantic import BeforeValidator, PositiveFloat, model_validator

from fourstep.schema import Formula, Section, refuse
from fourstep.study.fields import Field, FileName, FilePath, Name
from fourstep.study.population import Survey, Weighting
from fourstep.study.supply import Network, SkimFile, Zones

CONFIG_FILE = "config/config.yaml"
NETWORK = "network"
EVERY_PURPOSE = "*"

ByPurpose = Annotated[
    dict[str, PositiveFloat], BeforeValidator(lambda v: v if isinstance(v, Mapping) else {EVERY_PURPOSE: v})
]


class Mode(Section):
    """`occupancy` is persons a vehicle, as a number or by purpose. A mode without it drives no vehicle-miles."""

    when: Field
    occupancy: ByPurpose | None = None

    def vehicles_per_trip(self, purpose: str) -> float:
        return 1 / self.occupancy.get(purpose, self.occupancy.get(EVERY_PURPOSE, 1)) if self.occupancy else 0.0


class Purpose(Section):
    when: Field
    home_based: bool
    mode: FilePath
    destination: FilePath


class Generation(Section):
    """Every model listed is estimated. `method` says which one forecasts."""

    method: Literal["sheffi", "roy"]
    sheffi: dict[str, FilePath] | None = None
    roy: FilePath | None = None

    @model_validator(mode="after")
    def _has_model(self) -> Self:
        if getattr(self, self.method) is None:
            raise refuse(f"the method is {self.method}, so the key `{self.method}` must name its model")
        return self


class Config(Section):
    name: str = "study"
    zones: Zones
    network: Network | None = None
    skims: dict[FileName, SkimFile] = {}
    variables: dict[Name, Formula] = {}
    distance: Formula = Formula("distance")
    survey: Survey
    modes: dict[str, Mode] = pydantic.Field(min_length=2)
    purposes: dict[Name, Purpose] = pydantic.Field(min_length=1)
    generation: Generation
    segments: dict[Name, dict[FileName, Formula]] = {}
    weighting: Weighting = Weighting()
    scenarios: FilePath | None = None

    @property
    def skim_sources(self) -> dict[str, list[str]]:
        """Return each source's skims. The network is a source too."""
        files = {label: list(source.columns) for label, source in self.skims.items()}
        return ({NETWORK: list(self.network.skims)} if self.network else {}) | files

    @property
    def skims_with_gaps(self) -> frozenset[str]:
        declared = (label for file in self.skims.values() for label, skim in file.columns.items() if skim.no_path)
        return frozenset([*declared, *(self.network.skims if self.network else ())])

    @property
    def attributes(self) -> list[str]:
        """Return the household attributes that a forecast knows: those of the seed."""
        return list(self.weighting.seed.columns) if self.weighting.seed else self.survey.attributes

    def model_files(self) -> dict[str, dict[str, list[str]]]:
        """Return, for each role, its model files with the purposes that each serves."""
        roles = {
            "mode": {p: purpose.mode for p, purpose in self.purposes.items()},
            "destination": {p: purpose.destination for p, purpose in self.purposes.items()},
            "sheffi": self.generation.sheffi or {},
            "roy": dict.fromkeys(self.purposes, self.generation.roy) if self.generation.roy else {},
        }
        return {
            role: {file: [p for p in files if files[p] == file] for file in files.values()}
            for role, files in roles.items()
        }
