"""Florida on its own transit lines: GTFS feeds, line tables, or the tables of the agency's model."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

from fourstep.errors import InputError
from fourstep.sources.transit.files import STOP_TIMES, FeedFiles
from fourstep.sources.transit.gtfs import calendar_of
from fourstep.sources.transit.timetable import cartesian_miles
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.network.settings import NetworkSettings
from fourstep.supply.transit.coordinates import node_coordinates

COUNTS = "route_boardings.csv"
_KINDS = {"111": "rail", "121": "metro", "281": "tram"}  # by the agency's mode. A people mover counts as a tram
_FARES = {"Tri-Rail": 4.0, "Metromover": 0.0, "Tri-Rail shuttles": 0.0}  # assumed, as the other systems' is
_USUAL_FARE = 2.0  # dollars
_MPH_OFF_NETWORK = 20  # between two nodes that no link joins
_HEADWAYS = ["headway_am", "headway_midday", "headway_pm", "headway_night"]
_LINE_COLUMNS = ["line", "route", "name", "operator", "kind", "fare", "time_factor", "dwell", *_HEADWAYS]
_CALL_COLUMNS = ["line", "sequence", "node", "stop", "board", "alight", "minutes"]
# The agency's codes of access at a stop.
_BOARD_ONLY = 1
_ALIGHT_ONLY = 2


def write_feeds(source: Path, resources: Path) -> dict[str, object]:
    """Put the feeds in `resources/transit`, and return the settings of transit that name them."""
    if (source / "modes.csv").is_file() and (source / "lines.csv").is_file():
        return _convert_agency_tables(source, resources)
    paths = _find_feeds(source)
    (resources / "transit").mkdir()
    return {"feeds": [_copy_feed(path, resources) for path in paths]}


def _find_feeds(source: Path) -> list[Path]:
    """Return the feeds that `source` is or holds: folders of GTFS or of line tables, and then zip files."""
    candidates = [source, *sorted(source.iterdir())] if source.is_dir() else [source]
    folders = [path for path in candidates if (path / STOP_TIMES).is_file() or (path / "lines.csv").is_file()]
    archives = [path for path in candidates if path.suffix.lower() == ".zip" and path.is_file()]
    if not folders and not archives:
        raise InputError(f"{source}: there is no GTFS feed here, and no lines.csv")
    return [*folders, *archives]


def _copy_feed(path: Path, resources: Path) -> dict[str, object]:
    """Copy one feed, and return its settings. A GTFS feed is read for a usual weekday."""
    file = f"resources/transit/{path.resolve().name}"
    if path.is_dir():
        shutil.copytree(path, resources.parent / file)
    else:
        shutil.copyfile(path, resources.parent / file)
    if (path / "lines.csv").is_file():
        return {"file": file}
    calendar = calendar_of(FeedFiles(str(path)))[1]
    return {"file": file, "date": calendar.usual_date()}


def _convert_agency_tables(source: Path, resources: Path) -> dict[str, object]:
    """Write the lines of the agency's model as line tables, and return the settings that name them."""
    folder = resources / "transit"
    folder.mkdir()
    agency_calls = pd.read_csv(source / "line_nodes.csv")
    nodes = _node_places(resources)
    lines = _lines(pd.read_csv(source / "lines.csv", dtype=str), agency_calls)
    calls = _calls(agency_calls, nodes)
    calls = _with_minutes(calls, resources)
    lines.loc[lines["line"].isin(calls["line"]), _LINE_COLUMNS].to_csv(folder / "lines.csv", index=False)
    calls[_CALL_COLUMNS].to_csv(folder / "line_nodes.csv", index=False)
    nodes[nodes["node"].isin(calls["node"])].to_csv(folder / "nodes.csv", index=False)

    settings: dict[str, object] = {"feeds": "resources/transit"}
    if (source / COUNTS).is_file():
        shutil.copyfile(source / COUNTS, resources / COUNTS)
        settings["counts"] = {"file": f"resources/{COUNTS}"}
    return settings


def _node_places(resources: Path) -> pd.DataFrame:
    """Return the `node`, `lon` and `lat` of each node of the agency's network, from its links' lines."""
    ends = {"from_node": "A", "to_node": "B"}
    settings = {
        "file": str(resources / "links.csv.gz"),
        "time": "TIME",
        "length": "DISTANCE",
        "geometry": {"file": str(resources / "links.gpkg"), **ends},
        **ends,
    }
    links = Links(NetworkSettings.model_validate(settings), {}, [])
    return node_coordinates(links, None).astype({"node": int})


def _lines(agency_lines: pd.DataFrame, agency_calls: pd.DataFrame) -> pd.DataFrame:
    """Add our columns to the agency's lines. Only a bus dwells at its stops."""
    kind = agency_lines["mode"].map(_KINDS).fillna("bus")
    dwell = agency_calls.groupby("line")["dwell_onward"].first()
    return agency_lines.assign(
        name=agency_lines["long_name"],
        operator=agency_lines["system"],
        kind=kind,
        fare=agency_lines["system"].map(_FARES).fillna(_USUAL_FARE),
        headway_midday=agency_lines["headway_offpeak"],
        headway_night=agency_lines["headway_offpeak"],
        dwell=agency_lines["line"].map(dwell) * (kind == "bus"),
    )


def _calls(agency_calls: pd.DataFrame, nodes: pd.DataFrame) -> pd.DataFrame:
    """Return each line's nodes in order, with their places. A line with fewer than two stops is left out."""
    access = agency_calls.groupby("line")["access_onward"].ffill()
    calls = agency_calls.assign(board=(access != _ALIGHT_ONLY).astype(int), alight=(access != _BOARD_ONLY).astype(int))
    calls = calls.merge(nodes).sort_values(["line", "sequence"])  # a few of its nodes are in no link of this network
    return calls[calls.groupby("line")["stop"].transform("sum") > 1]


def _with_minutes(calls: pd.DataFrame, resources: Path) -> pd.DataFrame:
    """Add the `minutes` from the node before. They are blank on a road, where a line moves with the traffic.

    Rail lines run on links of their own, which the study's road network leaves out, and keep those links' times.
    """
    links = pd.read_csv(resources / "links.csv.gz", usecols=["A", "B", "TMODE", "TTIME"]).drop_duplicates(["A", "B"])
    previous = calls.groupby("line")[["node", "lon", "lat"]].shift()
    calls = calls.assign(A=previous["node"], miles=_straight_miles(previous, calls))
    calls = calls.merge(links.rename(columns={"B": "node"}), how="left")
    is_transit_link = calls["TMODE"] > 0
    has_no_link = calls["TMODE"].isna()
    minutes = calls["TTIME"].where(is_transit_link).mask(has_no_link, 60 * calls["miles"] / _MPH_OFF_NETWORK)
    return calls.assign(minutes=minutes)


def _straight_miles(start: pd.DataFrame, end: pd.DataFrame) -> "pd.Series[float]":
    steps = cartesian_miles(end["lon"], end["lat"]) - cartesian_miles(start["lon"], start["lat"])
    return pd.Series(np.linalg.norm(steps, axis=1), end.index)
