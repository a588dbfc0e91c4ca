"""The travel survey: households, persons, and trips from production to attraction."""

from collections.abc import Iterator, Mapping

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.engine import Step, Work
from fourstep.errors import Problems, listing, located
from fourstep.notes import Note, Severity
from fourstep.schema import Formula
from fourstep.sources.tables import read_source
from fourstep.survey.columns import households_in, map_columns, segment_names
from fourstep.survey.diary import DiaryDays, after_keep, read_calendar, travel_days
from fourstep.survey.members import home_of, read_members, read_persons, traveller_of
from fourstep.survey.sequence import with_previous
from fourstep.survey.settings import Survey
from fourstep.survey.warnings import hour_warnings, trip_rate_warnings
from fourstep.survey.weights import own_weights, scale_notes
from fourstep.table import Table, match
from fourstep.table.selection import apply_keep, classify, leave_out
from fourstep.table.warnings import code_notes
from fourstep.zones.steps.zones import ZoneInputs


class ReadSurvey(Step):
    """`modes` have the condition of each, and `purposes` that and whether they are home-based.

    The `hours` are times of day, which trips by the `driven` modes must have in range.
    """

    survey: Survey
    modes: Mapping[str, str]
    purposes: Mapping[str, tuple[str, bool]]
    dimensions: Mapping[str, Mapping[str, Formula]]
    zones: ZoneInputs
    hours: list[Formula]
    driven: list[str]

    is_early = True

    def outputs(self) -> dict[str, str]:
        return {table: f"results/inputs/{table}.parquet" for table in ("households", "persons", "trips")}

    def run(self, work: Work) -> None:
        survey = self.survey
        households, listed = households_in(read_source(survey.households, work.notes), survey.households, work.notes)
        persons = Table({"household": np.zeros(0, str)}, "no persons")
        if survey.persons is not None:
            persons, totals = read_persons(survey.persons, households, listed, work.notes)
            households = households.with_columns(totals)
        days = households.finite(survey.households.days, at_least=1)
        households.refuse(days != np.round(days), f'"{survey.households.days}" is not a whole number of days')
        work.notes += code_notes(households, survey.households.days, days, "Leave those households out with `keep`.")
        home = self._zone_labels(work, households, survey.households.zone)
        households = map_columns(households, survey.households.columns, work.notes)
        households = households.with_columns(
            {"days": days, "home_zone": home, "segment": segment_names(households, self.dimensions)[0]}
        )
        calendar = read_calendar(survey.days, households, listed, work.notes) if survey.days else None
        households = households.with_columns({"days": calendar.days if calendar else days})
        households = households.only(["household", "home_zone", "weight", "days", "segment", *survey.attributes])
        trips, households, calendar = self._kept_trips(work, households, listed, persons, calendar)
        trips = self._trips(work, trips, households, persons, calendar)
        households = leave_out(households, households.numbers("days") == 0, "households with no day", work.notes)
        persons = persons.take(home_of(persons, "household", households) >= 0)
        work.notes += [*trip_rate_warnings(trips, households), *self._of_hours(trips)]
        for key, table in {"households": households, "persons": persons, "trips": trips}.items():
            work.write_table(key, table)

    def _of_hours(self, trips: Table) -> Iterator[Note]:
        trips, columns = trips.take(np.isin(trips.columns["mode"], self.driven)), self.survey.trips.columns
        for formula in (formula for formula in self.hours if formula.expr.names <= columns.keys()):
            source = columns[formula.expr.label].source if formula.expr.op == "name" else None
            with located(f'survey.trips.columns, "{source or formula}"'):
                trips.evaluate(formula)
            yield from hour_warnings(trips, formula, source or formula)

    def _zone_labels(self, work: Work, table: Table, source: str) -> Array:
        """Return each record's zone, or "" where it is blank or declared to be outside the region."""
        ids, outside = self.zones.load(work).ids.astype(str), self.survey.outside
        labels, place = table.coded(source)
        zone, known = match(labels, ids), (match(labels, outside) < 0) & (labels != "")
        strays = (known & (zone < 0))[place]
        table.refuse(
            strays,
            f'"{source}" holds {listing(np.unique(labels[place[strays]]))}, which is not a zone of the study',
            "Correct it, or list it in survey.outside.",
        )
        return np.where(known, ids[zone], "")[place]

    def _kept_trips(
        self, work: Work, households: Table, listed: Array, persons: Table, calendar: DiaryDays | None
    ) -> tuple[Table, Table, DiaryDays | None]:
        """Return the trips that count, which see their household's attributes, and the days that are left."""
        settings, notes = self.survey.trips, work.notes
        table = read_members(settings, households, listed, notes)
        home = home_of(table, settings.household, households)
        shared = [label for label in ("days", "home_zone", *self.survey.attributes) if not table.has(label)]
        table = table.with_columns({label: households.columns[label][home] for label in shared})
        table = with_previous(table, settings, home, persons, notes)
        kept = apply_keep(table, settings.keep, notes)
        if (calendar := after_keep(calendar, table, settings, home, households.numbers("days"), notes)) is None:
            return kept, households, None
        home = home_of(kept, settings.household, households)
        table = kept.with_columns({"days": calendar.days[home]} if "days" in shared else {})
        is_dropped = ~calendar.kept[calendar.days_of(table, settings.day, home)]
        table = leave_out(table, is_dropped, "the trips of days that are not kept", notes)
        return table, households.with_columns({"days": calendar.days}), calendar

    def _weights(self, work: Work, table: Table, households: Table, persons: Table) -> FloatArray:
        """Return each trip's own weight, or else its traveller's or its household's, over the days of its diary."""
        settings, whose, stated = self.survey.trips, "household", None
        home = home_of(table, settings.household, households)
        days, weights = households.numbers("days")[home], households.numbers("weight")[home]
        plain, everyone = np.sum(weights / days), households.numbers("weight")[households.numbers("days") > 0].sum()
        if "weight" in persons.columns and settings.person is not None:
            weights = persons.numbers("weight")[traveller_of(table, settings, persons)]
            whose, stated = "traveller", "survey.persons.weight"
        elif "weight" in persons.columns and settings.weight is None:
            text = "with no `survey.trips.person`, trips have their household's weight and not their traveller's."
            work.notes.append(Note(table.source, text))
        if settings.weight is not None:
            weights, stated = own_weights(table, settings.weight, weights, whose, work.notes), "survey.trips.weight"
        if stated and len(table):
            work.notes += scale_notes(table.source, stated, np.sum(weights / days) / everyone, plain / everyone)
        return weights / days

    def _trips(self, work: Work, table: Table, households: Table, persons: Table, calendar: DiaryDays | None) -> Table:
        settings, weights = self.survey.trips, self._weights(work, table, households, persons)
        table = leave_out(table, weights == 0, "trips of weight 0", work.notes)
        home = home_of(table, settings.household, households)
        table = map_columns(table, settings.columns, work.notes)
        problems = Problems()
        derived: dict[str, Array] = {}
        for label in ("from_home", "to_home"):
            with problems.catch():
                derived[label] = table.holds(getattr(settings, label), strictly=True)
        for label in ("origin", "destination"):
            with problems.catch():
                derived[label] = self._zone_labels(work, table, getattr(settings, label))
        with problems.catch():
            derived["day"] = (
                calendar.numbers[calendar.days_of(table, settings.day, home)]
                if calendar
                else travel_days(table, settings.day, home, households.numbers("days"))
            )
        problems.raise_any()
        keys = {"household": households.labels("household")[home]}
        if settings.person is not None:
            keys["person"] = table.ids(settings.person)
            if "person" in persons.columns:
                who = traveller_of(table, settings, persons)
                keys |= {label: cells[who] for label, cells in persons.columns.items() if label != "weight"}
        table = table.with_columns({k: v for k, v in keys.items() if not table.has(k)})
        table = table.with_columns({end: derived[end] for end in ("from_home", "to_home")})
        with problems.catch():
            derived["purpose"] = self._purposes(table, derived["from_home"] | derived["to_home"])
        with problems.catch():
            derived["mode"] = _modes(table, self.modes, work.notes)
        problems.raise_any()
        if derived["from_home"].all() and not derived["to_home"].any():
            text = (
                "every trip leaves home and none returns. If these are tours, so is each trip in the "
                "results, and lengths, revenue and benefits count one way, unless the skims are of the round trip."
            )
            work.notes.append(Note(table.source, text))
        returning = derived["to_home"] & ~derived["from_home"]
        start, end = derived["origin"], derived["destination"]
        derived |= {"origin": np.where(returning, end, start), "destination": np.where(returning, start, end)}
        if (unplaced := (start == "") | (end == "")).any():
            text = "trips with an end that is unknown or outside the region count in trip rates only"
            work.notes.append(Note(table.source, f"{text} ({table.describe(unplaced)}).", Severity.INFO))
        derived["weight"] = weights[weights > 0]
        return table.with_columns(keys | derived).only([*keys, *derived, *settings.columns])

    def _purposes(self, table: Table, touches_home: Array) -> Array:
        purpose = classify(table, {label: when for label, (when, _) in self.purposes.items()}, "purposes")
        for i, (label, (_, home_based)) in enumerate(self.purposes.items()):
            table.refuse(np.full(len(table), not (purpose == i).any()), f'no trip has the purpose "{label}"')
            cause = "is home-based, but neither end" if home_based else "is not home-based, but an end"
            table.refuse(
                (purpose == i) & (touches_home != home_based), f'the purpose "{label}" {cause} of the trip is at home'
            )
        return np.array(list(self.purposes))[purpose]


def _modes(table: Table, modes: Mapping[str, str], notes: list[Note]) -> Array:
    """A trip has the first mode that fits it. One that cannot be told, for a blank cell, has none."""
    conditions = np.stack([*(table.evaluate(when) for when in modes.values()), np.full(len(table), np.nan)])
    first = (conditions != 0).argmax(axis=0)
    none = np.isnan(conditions[first, np.arange(len(table))])
    if none.any():
        text = f"trips that fit no mode are left out of mode choice ({table.describe(none)})."
        notes.append(Note(table.source, text, Severity.INFO))
    return np.where(none, "", np.array([*modes, ""])[first])
