"""Road and transit assignment with no study around them: `fourstep assign` and `fourstep transit`, on DataFrames."""

import datetime
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from fourstep.api.arguments import DataArgument, Location, Spec, path_of, plain
from fourstep.api.results import Results, results_of
from fourstep.errors import InputError
from fourstep.machine import thread_limit
from fourstep.sources.documents import merged, read_document
from fourstep.supply.standalone import CommandResults, FileOrFrame

FeedArgument = Location | Mapping[str, pd.DataFrame]


def assign(
    network: DataArgument,
    trips: DataArgument,
    settings: Spec | None = None,
    *,
    start: Results | Location | None = None,
    out: Location | None = None,
    threads: int | None = None,
) -> Results:
    """Load vehicle trips on a road network, by default to user equilibrium, as `fourstep assign` does.

    `network` has a row a link. `trips` has `origin`, `destination` and a column of vehicles, or is square, with
    origins as its index. `settings` is the command's file of settings, or its content. `start` is an earlier
    assignment to go on from. With `out`, the results are also written to that folder.
    """
    from fourstep.supply.road import standalone

    earlier = None
    if start is not None:
        stored = start if isinstance(start, Results) else Results(path_of(start, "start", "results, or their folder"))
        has_links = "links" in stored
        about = stored._about("links") if has_links else {}
        links = stored["links"] if has_links else pd.DataFrame()
        turns = stored["turns"] if "turns" in stored else pd.DataFrame()
        earlier = standalone.EarlierAssignment("start", about, links, turns)
    link_source = _frame_or_path(network, "network")
    trip_source = _frame_or_path(trips, "trips")
    document, source = _settings(settings)
    outputs = standalone.assign(link_source, trip_source, document, source, earlier, _threads(threads))
    return _finished(outputs, out)


def transit(
    feeds: FeedArgument | Sequence[FeedArgument],
    zones: DataArgument,
    trips: DataArgument | None = None,
    settings: Spec | None = None,
    *,
    period: str,
    date: str | datetime.date | None = None,
    out: Location | None = None,
    threads: int | None = None,
) -> Results:
    """Find one period's transit skims, and load any `trips` on the lines, as `fourstep transit` does.

    A feed is a path, or its tables by name: those of GTFS, or `lines`, `line_nodes` and `nodes`. `zones` has `zone`,
    and `lon` and `lat` or polygons. `period` is two hours, as in "6-9". The other arguments are as in `assign`.
    """
    from fourstep.supply.transit import standalone

    if not isinstance(period, str):
        raise InputError(f'`period` should be two hours as text, such as "6-9", not {type(period).__name__}')
    day = f"{date:%Y-%m-%d}" if isinstance(date, datetime.date) else date
    zone_source = _frame_or_path(zones, "zones")
    trip_source = None if trips is None else _frame_or_path(trips, "trips")
    feed_list = list(feeds) if isinstance(feeds, list | tuple) else [feeds]
    with _as_files(feed_list) as (files, hidden_prefix):
        document, source = _settings(settings)
        outputs = standalone.transit(
            files, zone_source, day, period, trip_source, document, source, _threads(threads), hidden_prefix
        )
    return _finished(outputs, out)


@contextmanager
def _as_files(feeds: list[Any]) -> Iterator[tuple[list[Path], str]]:
    """Give a path for each feed, and a prefix to cut from messages.

    Feeds of DataFrames are written to a temporary folder, whose name would mean nothing to the caller.
    """
    with TemporaryDirectory() as scratch:
        hidden_prefix = Path(scratch).as_posix() + "/"
        files = []
        for number, feed in enumerate(feeds, 1):
            if isinstance(feed, Mapping):
                feed = _write_feed(feed, Path(scratch, "feed" if len(feeds) == 1 else f"feed_{number}"))
            files.append(path_of(feed, "feeds", "a path or a mapping of DataFrames, or a list of those"))
        try:
            yield files, hidden_prefix
        except InputError as error:
            problems = [text.replace(hidden_prefix, "").replace(scratch + os.sep, "") for text in error.problems]
            raise InputError(*problems) from None


def _write_feed(tables: Mapping[str, object], folder: Path) -> Path:
    """Write a feed's DataFrames to a new folder, as GTFS or as tables of lines, and return the folder."""
    named = {Path(str(label)).stem: table for label, table in tables.items() if table is not None}
    suffix = "csv" if "lines" in named else "txt"
    folder.mkdir()
    for label, table in named.items():
        if not isinstance(table, pd.DataFrame):
            raise InputError(f"`feeds`: {label} should be a DataFrame, not {type(table).__name__}")
        index_has_ids = any(key and key not in table for key in table.index.names)
        table.to_csv(folder / f"{label}.{suffix}", index=index_has_ids, date_format="%Y%m%d")
    return folder


def _frame_or_path(value: DataArgument, argument: str) -> FileOrFrame:
    return value if isinstance(value, pd.DataFrame) else path_of(value, argument, "a DataFrame or a path")


def _settings(settings: Spec | None) -> tuple[object, str]:
    """Return the settings' content, and their name in messages."""
    if settings is None or isinstance(settings, Mapping):
        return merged({}, plain(settings or {})), "the settings"
    return read_document(path_of(settings, "settings", "a mapping or a file")), str(settings)


def _threads(threads: int | None) -> int:
    return max(1, int(threads or thread_limit()))


def _finished(outputs: CommandResults, out: Location | None) -> Results:
    if out is not None:
        outputs.write(path_of(out, "out", "a path"))
    return results_of(outputs)
