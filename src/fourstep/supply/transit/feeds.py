"""Read a transit system's feeds, whether GTFS or tables of lines, as one timetable."""

from collections.abc import Mapping, Sequence

from fourstep.errors import Problems
from fourstep.notes import Note
from fourstep.sources.transit.gtfs import read_gtfs
from fourstep.sources.transit.line_tables import is_line_tables, read_line_tables
from fourstep.sources.transit.timetable import Periods, Timetable, joined
from fourstep.supply.transit.settings import Feed
from fourstep.units import Units


def read_feeds(
    feeds: Sequence[Feed], date: str | None, periods: Periods, has_own_fares: bool, units: Units, notes: list[Note]
) -> Timetable:
    """Return all feeds as one timetable. Their fares are not read if the settings have their own."""
    currency = None if has_own_fares else units.currency
    problems = Problems()
    parts = []
    for feed in feeds:
        with problems.catch():
            if is_line_tables(feed.file):
                part = read_line_tables(feed.file, periods, notes)
            else:
                part = read_gtfs(feed.file, feed.date or date, periods, currency, notes)
            stops = part.stops.assign(feed=feed.name)
            lines = part.lines.assign(feed=feed.name)
            parts.append(part._replace(stops=stops, lines=lines))
    problems.raise_any()
    return joined(parts)


def require_priced(timetable: Timetable, priced: Mapping[str, list[str]]) -> None:
    """Refuse a fare that names an unknown route or operator. `priced` has the names under "route" and "operator"."""
    problems = Problems()
    for kind, labels in priced.items():
        problems.known(f"fare.by_{kind}", kind, labels, timetable.lines[kind])
    problems.raise_any()
