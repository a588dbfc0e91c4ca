"""The travel survey: households, persons, and trips from production to attraction."""

from collections.abc import Iterable, Mapping

import numpy as np

from fourstep.arrays import Array, IntArray
from fourstep.demand.segments import classify
from fourstep.engine import Step, Work
from fourstep.errors import Problems, listing
from fourstep.io.tables import read_table
from fourstep.notes import Note, Severity
from fourstep.schema import Formula
from fourstep.stages.inputs.columns import apply_keep, leave_out, map_columns, read_households, segment_names
from fourstep.stages.inputs.settings import Persons, Records, Survey
from fourstep.stages.inputs.zones import ZoneColumns
from fourstep.table import Table, match


class ReadSurvey(Step):
    """`modes` have the condition of each, and `purposes` that and whether they are home-based."""

    survey: Survey
    modes: Mapping[str, str]
    purposes: Mapping[str, tuple[str, bool]]
    dimensions: Mapping[str, Mapping[str, Formula]]
    zones: ZoneColumns

    is_early = True

    def outputs(self) -> dict[str, str]:
        return {table: f"results/inputs/{table}.parquet" for table in ("households", "persons", "trips")}

    def run(self, work: Work) -> None:
        survey = self.survey
        households, listed = read_households(survey.households, work.notes)
        persons = Table({"household": np.zeros(0, str)}, "no persons")
        if survey.persons is not None:
            persons, totals = self._persons(work, survey.persons, households, listed)
            households = households.with_columns(totals)
        days = households.finite(survey.households.days, at_least=1)
        households.refuse(days != np.round(days), f'"{survey.households.days}" is not a whole number of days')
        home = self._zone_labels(work, households, survey.households.zone)
        households = map_columns(households, survey.households.columns, work.notes)
        households = households.with_columns(
            {"days": days, "home_zone": home, "segment": segment_names(households, self.dimensions)[0]}
        )
        households = _only(households, ["household", "home_zone", "weight", "days", "segment", *survey.attributes])
        trips = self._trips(work, households, listed, persons)
        for key, table in {"households": households, "persons": persons, "trips": trips}.items():
            work.write_table(key, table)

    def _members(
        self, work: Work, settings: Records, key: str, households: Table, listed: Array
    ) -> tuple[Table, IntArray]:
        """Read persons or trips, which see their household's attributes, and return each one's household."""
        table = read_table(settings.file, settings.sheet)
        table.refuse(table.positions(key, listed) < 0, f'"{key}" is not a household of {households.source}')
        ids = households.labels("household")
        table = leave_out(
            table, table.positions(key, ids) < 0, "the records of households that are not used", work.notes
        )
        home = table.positions(key, ids)
        shared = {"days", "home_zone", *self.survey.attributes} if "days" in households.columns else set()
        table = table.with_columns({k: households.columns[k][home] for k in shared if table.find(k) is None})
        table = apply_keep(table, settings.keep, work.notes)
        return map_columns(table, settings.columns, work.notes), table.positions(key, ids)

    def _persons(
        self, work: Work, settings: Persons, households: Table, listed: Array
    ) -> tuple[Table, dict[str, Array]]:
        table, home = self._members(work, settings, settings.household, households, listed)
        if (empty := np.bincount(home, minlength=len(households)) == 0).any():
            text = f"no person is listed for {households.describe(empty)}; their totals are 0."
            work.notes.append(Note(households.source, text))
        totals = {k: np.bincount(home, table.finite(source), len(households)) for k, source in settings.totals.items()}
        keys = {"household": households.labels("household")[home]}
        if settings.id is not None:
            keys["person"] = table.ids(settings.id)
            Table({"person": _joined(keys)}, table.source, table.rows).ids("person", unique=True)
        return _only(table.with_columns(keys), [*keys, *settings.columns]), totals

    def _zone_labels(self, work: Work, table: Table, source: str) -> Array:
        """Return each record's zone, or "" where it is blank or declared to be outside the region."""
        ids, outside = self.zones.ids(work).astype(str), self.survey.outside
        labels, place = table.coded(source)
        zone, known = match(labels, ids), (match(labels, outside) < 0) & (labels != "")
        strays = (known & (zone < 0))[place]
        table.refuse(
            strays,
            f'"{source}" holds {listing(np.unique(labels[place[strays]]))}, which is not a zone of the study',
            "Correct it, or list it in survey.outside.",
        )
        return np.where(known, ids[zone], "")[place]

    def _trips(self, work: Work, households: Table, listed: Array, persons: Table) -> Table:
        settings = self.survey.trips
        table, home = self._members(work, settings, settings.household, households, listed)
        problems = Problems()
        derived: dict[str, Array] = {}
        for label in ("from_home", "to_home"):
            with problems.catch():
                derived[label] = table.holds(getattr(settings, label))
        for label in ("origin", "destination"):
            with problems.catch():
                derived[label] = self._zone_labels(work, table, getattr(settings, label))
        with problems.catch():
            derived["day"] = _diary_days(table, settings.day, home, households.numbers("days"))
        problems.raise_any()
        keys = {"household": households.labels("household")[home]}
        if settings.person is not None:
            keys["person"] = table.ids(settings.person)
            keys |= _traveller(table, keys, persons)
        table = table.with_columns({k: v for k, v in keys.items() if table.find(k) is None})
        table = table.with_columns({end: derived[end] for end in ("from_home", "to_home")})
        with problems.catch():
            derived["purpose"] = self._purposes(table, derived["from_home"] | derived["to_home"])
        with problems.catch():
            derived["mode"] = _modes(table, self.modes, work.notes)
        problems.raise_any()
        if derived["from_home"].all() and not derived["to_home"].any():
            text = (
                "every trip leaves home and none returns. If these are tours, so is each trip in the "
                "results, and miles, revenue and benefits count one way, unless the skims are of the round trip."
            )
            work.notes.append(Note(table.source, text))
        returning = derived["to_home"] & ~derived["from_home"]
        start, end = derived["origin"], derived["destination"]
        derived |= {"origin": np.where(returning, end, start), "destination": np.where(returning, start, end)}
        if (unplaced := (start == "") | (end == "")).any():
            text = "trips with an end that is unknown or outside the region count in trip rates only"
            work.notes.append(Note(table.source, f"{text} ({table.describe(unplaced)}).", Severity.INFO))
        derived["weight"] = (households.numbers("weight") / households.numbers("days"))[home]
        return _only(table.with_columns(keys | derived), [*keys, *derived, *settings.columns])

    def _purposes(self, table: Table, touches_home: Array) -> Array:
        purpose = classify(table, {label: when for label, (when, _) in self.purposes.items()}, "purposes")
        for i, (label, (_, home_based)) in enumerate(self.purposes.items()):
            table.refuse(np.full(len(table), not (purpose == i).any()), f'no trip has the purpose "{label}"')
            cause = "is home-based, but neither end" if home_based else "is not home-based, but an end"
            table.refuse(
                (purpose == i) & (touches_home != home_based), f'the purpose "{label}" {cause} of the trip is at home'
            )
        return np.array(list(self.purposes))[purpose]


def _only(table: Table, labels: Iterable[str]) -> Table:
    return Table(
        {label: table.columns[label] for label in labels}, table.source, table.rows, table.decimal, table.listed
    )


def _joined(keys: Mapping[str, Array]) -> Array:
    return np.array([f"{h} / {p.lstrip('0')}" for h, p in zip(keys["household"], keys["person"], strict=True)], str)


def _traveller(table: Table, keys: Mapping[str, Array], persons: Table) -> dict[str, Array]:
    if "person" not in persons.columns:
        return {}
    who = match(_joined(keys), _joined(persons.columns))
    table.refuse(who < 0, f"the traveller is not in {persons.source}")
    return {label: cells[who] for label, cells in persons.columns.items()}


def _diary_days(table: Table, source: str | None, home: IntArray, days: Array) -> IntArray:
    """Number each household's days of travel from 1. Its other diary days had no trips."""
    if source is None:
        table.refuse(days[home] > 1, "a diary covers several days", "Name each trip's day with survey.trips.day.")
        return np.ones(len(table), int)
    day = np.unique(table.ids(source), return_inverse=True)[1]
    distinct, place = np.unique(np.stack([home, day], axis=1), axis=0, return_inverse=True)
    number = (np.arange(len(distinct)) - np.searchsorted(distinct[:, 0], distinct[:, 0]) + 1)[place]
    table.refuse(
        number > days[home],
        "a household has trips on more days than its diary covers",
        "Correct survey.households.days, or leave these trips out with `keep`.",
    )
    return np.asarray(number)


def _modes(table: Table, modes: Mapping[str, str], notes: list[Note]) -> Array:
    """A trip has the first mode that fits it. One that cannot be told, for a blank cell, has none."""
    conditions = np.stack([*(table.evaluate(when) for when in modes.values()), np.full(len(table), np.nan)])
    first = (conditions != 0).argmax(axis=0)
    none = np.isnan(conditions[first, np.arange(len(table))])
    if none.any():
        text = f"trips that fit no mode are left out of mode choice ({table.describe(none)})."
        notes.append(Note(table.source, text, Severity.INFO))
    return np.where(none, "", np.array([*modes, ""])[first])
