"""The schema of config/config.yaml, put together from each subject's settings."""

from collections.abc import Mapping
from typing import Self

import pydantic
from pydantic import model_validator

from fourstep.appraisal.settings import Appraisal
from fourstep.calibration.settings import CalibrationSettings, CountFit, FrozenSettings
from fourstep.demand.destination.settings import Attractions
from fourstep.demand.externals.settings import EXTERNAL, THROUGH, ExternalSettings
from fourstep.demand.forecast.settings import PivotSettings
from fourstep.demand.generation.settings import Generation
from fourstep.demand.mode.settings import Joint, Mode
from fourstep.demand.population.settings import Aggregation, WeightingSettings
from fourstep.demand.settings import CostResponse, Purpose, TableResponses
from fourstep.demand.special_generators.settings import SpecialGenerator
from fourstep.demand.time_of_day.settings import FixedTable, TimeOfDay
from fourstep.demand.trucks.settings import TruckSettings
from fourstep.errors import located
from fourstep.expressions import names_in
from fourstep.fields import FileName, FilePath, Name
from fourstep.locations import CONFIG_FILE as CONFIG_FILE
from fourstep.notes import Note
from fourstep.pipeline.batches.settings import JobSettings, Uncertainty
from fourstep.report.settings import Report
from fourstep.schema import Formula, Section, refuse
from fourstep.supply.road.assignment.settings import FeedbackSettings, RoadSettings
from fourstep.supply.road.network.settings import NETWORK, NetworkSettings
from fourstep.supply.transit.settings import TRANSIT, ParkAndRide, Transit
from fourstep.survey.settings import Survey
from fourstep.units import Units
from fourstep.validation.settings import Guidelines, RealismTest
from fourstep.zones.settings import TripFile, ZoneSettings
from fourstep.zones.skim_settings import SkimFile


class Config(Section):
    """A study's configuration. `keys.yaml` says what each key means."""

    name: str = "study"
    units: Units = Units()
    zones: ZoneSettings
    network: NetworkSettings | None = None
    skims: dict[FileName, SkimFile] = {}
    variables: dict[Name, Formula] = {}
    distance: Formula = Formula("distance")
    survey: Survey | None = None
    modes: dict[str, Mode] = pydantic.Field(min_length=1)
    purposes: dict[Name, Purpose] = pydantic.Field(min_length=1)
    joint: Joint | None = None
    generation: Generation = Generation.model_construct(set(), method="counts", counts={})
    segments: dict[Name, dict[FileName, Formula]] = {}
    weighting: WeightingSettings = WeightingSettings()
    aggregation: Aggregation = Aggregation()
    calibration: CalibrationSettings | None = None
    attractions: dict[str, Attractions] = {}
    revenue: dict[Name, dict[str, Formula]] = {}
    pivot: dict[str, PivotSettings] = {}
    time_of_day: TimeOfDay | None = None
    trucks: dict[Name, TruckSettings] = {}
    externals: ExternalSettings | None = None
    special_generators: dict[Name, SpecialGenerator] = {}
    roads: RoadSettings | None = None
    transit: Transit | None = None
    fit_to_counts: CountFit | None = None
    frozen: FrozenSettings | None = None
    appraisal: Appraisal = Appraisal()
    realism: dict[FileName, RealismTest] = {}
    uncertainty: Uncertainty | None = None
    guidelines: Guidelines = Guidelines()
    report: Report = Report()
    jobs: JobSettings = JobSettings()
    scenarios: FilePath | None = None

    @model_validator(mode="after")
    def _has_people(self) -> Self:
        if self.survey is None and self.weighting.seed is None:
            raise refuse("give a `survey`, or with borrowed models at least `weighting.seed`")
        for key, entries in (("purposes", self.purposes), ("modes", self.modes)):
            for label, entry in entries.items():
                if self.survey and entry.when is None:
                    raise refuse(f"{key}.{label} needs `when`, to find its trips in the survey")
        return self

    @property
    def feedback(self) -> FeedbackSettings | None:
        """The settings of feedback, if there is any."""
        return (self.roads.feedback or None) if self.roads else None

    @property
    def has_fitted_penalty(self) -> bool:
        """Whether the fit to counts gives the links a route penalty."""
        return bool(self.fit_to_counts and any(factor.link_cost for factor in self.fit_to_counts.factors.values()))

    @property
    def has_frozen_factors(self) -> bool:
        """Whether the factors of `fit_to_counts` are read from a file, and not fitted."""
        return bool(self.fit_to_counts and self.frozen and "factors" in self.frozen.parts)

    @property
    def has_frozen_constants(self) -> bool:
        """Whether the constants of `calibration` are read from a file, and not calibrated."""
        return bool(self.calibration and self.frozen and "constants" in self.frozen.parts)

    @property
    def park_and_ride(self) -> ParkAndRide | None:
        """The settings of park-and-ride, if there is any."""
        return self.transit.park_and_ride if self.transit else None

    @property
    def auxiliary_tables(self) -> list[str]:
        """The names of the modelled tables of vehicles that are not households': trucks, external and through."""
        return [*self.trucks, *([EXTERNAL, THROUGH] if self.externals else [])]

    @property
    def vehicle_tables(self) -> list[str]:
        """All tables of vehicles that no household makes: the fixed ones, and then the `auxiliary_tables`."""
        return [*(self.time_of_day.fixed if self.time_of_day else ()), *self.auxiliary_tables]

    def responses(self, table: str) -> TableResponses:
        """Return how one of the `vehicle_tables` answers cost."""
        fixed = self.time_of_day.fixed if self.time_of_day else {}
        own = fixed.get(table) or self.trucks.get(table)
        within = own.response if own else CostResponse(0, 0)
        if self.externals is None:
            return TableResponses(within, within, within)
        return TableResponses(within, self.externals.response(stations=1), self.externals.response(stations=2))

    @property
    def table_values_of_time(self) -> dict[str, float]:
        """The dollars an hour of each table of vehicles that states its own."""
        tables: dict[str, TruckSettings | FixedTable | ExternalSettings] = {}
        tables |= self.time_of_day.fixed if self.time_of_day else {}
        tables |= self.trucks
        tables |= dict.fromkeys([EXTERNAL, THROUGH], self.externals) if self.externals else {}
        return {label: table.value_of_time for label, table in tables.items() if table.value_of_time is not None}

    @property
    def groups(self) -> list[Formula]:
        """The condition of every class of the segments."""
        return [condition for classes in self.segments.values() for condition in classes.values()]

    def in_units(self, notes: list[Note]) -> Self:
        """Turn any cost that is stated for another unit of length into one for the study's."""
        roads = self.roads and self.roads.in_units(self.units, f"{CONFIG_FILE}, roads", notes)
        return self.model_copy(update={"roads": roads})

    def with_census(self) -> Self:
        """Return the configuration with the categories filled in for each control that names a Census table."""
        controls = dict(self.weighting.controls)
        for label, control in controls.items():
            if control.table and not control.categories:
                with located(f"{CONFIG_FILE}, weighting.controls.{label}"):
                    categories = control.from_census(self.groups)[0]
                controls[label] = control.model_copy(update={"categories": categories})
        return self.model_copy(update={"weighting": self.weighting.model_copy(update={"controls": controls})})

    @property
    def joint_purposes(self) -> list[str]:
        """The purposes whose mode and destination are estimated together."""
        if self.joint is None:
            return []
        return [label for label in self.purposes if not self.joint.purposes or label in self.joint.purposes]

    @property
    def joint_files(self) -> list[str]:
        """The mode and destination model files of the `joint_purposes`."""
        purposes = [self.purposes[label] for label in self.joint_purposes]
        return list(dict.fromkeys(file for purpose in purposes for file in (purpose.mode, purpose.destination)))

    def is_mode_first(self, purpose: str) -> bool:
        """Say whether a purpose chooses its mode above its destination."""
        return self.joint is not None and self.joint.order == "mode_first" and purpose in self.joint_purposes

    @property
    def surveyed(self) -> list[str]:
        """The household attributes that estimation can use: the survey's, or with no survey the seed's."""
        return self.survey.attributes if self.survey else self.attributes

    @property
    def skim_sources(self) -> dict[str, list[str]]:
        """The skims of each source: the network, each file, and transit."""
        sources = {}
        if self.network and self.network.skims:
            sources[NETWORK] = list(self.network.skims)
        for label, file in self.skims.items():
            sources[label] = list(file.columns)
        if self.transit:
            sources[TRANSIT] = self.transit.skim_names
        return sources

    @property
    def skim_names(self) -> frozenset[str]:
        """The skims of all sources."""
        return frozenset[str]().union(*self.skim_sources.values())

    @property
    def pair_names(self) -> frozenset[str]:
        """The skims, and the variables derived from them."""
        return self.skim_names.union(self.variables)

    @property
    def trip_files(self) -> dict[str, TripFile]:
        """The tables that are read as they are: observed trips, and fixed vehicles."""
        fixed = self.time_of_day.fixed if self.time_of_day else {}
        observed = {f"observed_{purpose}": pivot.table for purpose, pivot in self.pivot.items() if pivot.table}
        return observed | {f"fixed_{label}": table for label, table in fixed.items()}

    @property
    def skims_with_gaps(self) -> frozenset[str]:
        """The skims that may have no path between some zones."""
        labels = {label for file in self.skims.values() for label, skim in file.columns.items() if skim.no_path}
        if self.feedback:
            labels.update(self.feedback.skims)
        if self.transit:
            labels.update(self.transit.skim_names)
        if self.network:
            labels.update(self.network.skims)
        return frozenset(labels)

    @property
    def attributes(self) -> list[str]:
        """The household attributes that a forecast can use: those of the seed, the sample that is weighted to zones."""
        if self.weighting.seed is not None:
            return [*self.weighting.seed.totals, *self.weighting.seed.columns]
        return self.survey.attributes if self.survey else []

    @property
    def of_persons(self) -> list[str]:
        """The attributes of the seed's persons."""
        source = self.weighting.seed or self.survey
        return list(source.persons.columns) if source and source.persons else []

    @property
    def of_travellers(self) -> list[str]:
        """The persons' attributes that mode and destination choice can use. A survey must know them for each trip."""
        survey = self.survey
        if survey is None:
            return self.of_persons
        surveyed = survey.persons.columns if survey.persons and survey.trips.person else {}
        return [label for label in self.of_persons if label in surveyed]

    @property
    def person_dimensions(self) -> dict[str, dict[str, Formula]]:
        """The dimensions of the segments whose classes depend on a person's attributes."""
        dimensions = {}
        for label, classes in self.segments.items():
            used = names_in(condition.expr for condition in classes.values())
            if not used.isdisjoint(self.of_persons):
                dimensions[label] = classes
        return dimensions

    @property
    def household_dimensions(self) -> dict[str, dict[str, Formula]]:
        """The dimensions of the segments whose classes depend only on the household."""
        return {label: classes for label, classes in self.segments.items() if label not in self.person_dimensions}

    def model_files(self) -> dict[str, dict[str, list[str]]]:
        """Return the model files by role, such as "mode" or "destination", each with the purposes that use it.

        For the role "ownership", each file has the controls that use it.
        """
        controls = self.weighting.controls
        file_of_user: dict[str, Mapping[str, str]] = {
            "mode": {label: purpose.mode for label, purpose in self.purposes.items()},
            "destination": {label: purpose.destination for label, purpose in self.purposes.items()},
            "sheffi": self.generation.sheffi or {},
            "counts": self.generation.counts or {},
            "roy": dict.fromkeys(self.purposes, self.generation.roy) if self.generation.roy else {},
            "period": self.time_of_day.models if self.time_of_day else {},
            "ownership": {label: control.model for label, control in controls.items() if control.model},
        }
        return {role: _users_by_file(files) for role, files in file_of_user.items()}


def _users_by_file(file_of_user: Mapping[str, str]) -> dict[str, list[str]]:
    users: dict[str, list[str]] = {}
    for user, file in file_of_user.items():
        users.setdefault(file, []).append(user)
    return users
