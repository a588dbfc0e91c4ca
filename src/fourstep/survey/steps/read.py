"""The step that reads the travel survey."""

from collections.abc import Mapping

from fourstep.engine import Step, Work
from fourstep.schema import Formula
from fourstep.survey.read import read_survey, time_of_day_warnings
from fourstep.survey.settings import Survey
from fourstep.survey.trip_coding import TripCoding
from fourstep.zones.steps.zones import ZoneInputs


class ReadSurvey(Step):
    """Read the survey's households, persons and trips. `modes` and `purposes` are those of a `TripCoding`."""

    survey: Survey
    modes: Mapping[str, str]
    purposes: Mapping[str, tuple[str, bool]]
    dimensions: Mapping[str, Mapping[str, str]]
    zones: ZoneInputs
    hours: list[Formula]  # the formulas of the trips' times of day that the study uses
    driven: list[str]  # the modes whose trips' times of day are checked

    is_early = True

    def outputs(self) -> dict[str, str]:
        return {table: f"results/inputs/{table}.parquet" for table in ("households", "persons", "trips")}

    def run(self, work: Work) -> None:
        coding = TripCoding(self.modes, self.purposes)
        observed = read_survey(self.survey, self.dimensions, coding, self.zones.load(work).ids, work.notes)
        work.notes += time_of_day_warnings(observed.trips, self.survey.trips.columns, self.hours, self.driven)
        work.write_table("households", observed.households)
        work.write_table("persons", observed.persons)
        work.write_table("trips", observed.trips)
