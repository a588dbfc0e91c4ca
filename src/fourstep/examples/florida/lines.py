"""Florida on its own transit lines: GTFS feeds, line tables, or the tables of the agency's model."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

from fourstep.errors import InputError
from fourstep.sources.transit.files import MARK, FeedFiles
from fourstep.sources.transit.gtfs import calendar_of
from fourstep.sources.transit.timetable import in_space
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.network.settings import NetworkSettings
from fourstep.supply.transit.coordinates import node_places

COUNTS = "route_boardings.csv"
_KINDS = {"111": "rail", "121": "metro", "281": "tram"}  # by the agency's mode. A people mover counts as a tram
_FARES = {"Tri-Rail": 4.0, "Metromover": 0.0, "Tri-Rail shuttles": 0.0}  # assumed, as the other systems' is
_FARE, _SPEED = 2.0, 20  # dollars; miles an hour where two nodes have no link
_LINKS = ["A", "B", "TMODE", "TTIME"]


def write_feeds(source: Path, resources: Path) -> dict[str, object]:
    """Put the feeds in `resources/transit`, and return the settings of transit that name them."""
    if (source / "modes.csv").is_file() and (source / "lines.csv").is_file():
        return _from_agency(source, resources)
    found = [source, *sorted(source.iterdir())] if source.is_dir() else [source]
    folders = [path for path in found if (path / MARK).is_file() or (path / "lines.csv").is_file()]
    if not (found := [*folders, *(path for path in found if path.suffix.lower() == ".zip" and path.is_file())]):
        raise InputError(f"{source}: there is no GTFS feed here, and no lines.csv")
    (resources / "transit").mkdir()
    feeds = []
    for path in found:
        feed = {"file": f"resources/transit/{path.resolve().name}"}
        (shutil.copytree if path.is_dir() else shutil.copyfile)(path, resources.parent / feed["file"])
        feeds.append(
            feed
            if (path / "lines.csv").is_file()
            else feed | {"date": calendar_of(FeedFiles(str(path)))[1].usual_date()}
        )
    return {"feeds": feeds}


def _from_agency(source: Path, resources: Path) -> dict[str, object]:
    """Its rail lines run on links of their own, which the study's road network leaves out, and keep their times."""
    (folder := resources / "transit").mkdir()
    lines, calls = pd.read_csv(source / "lines.csv", dtype=str), pd.read_csv(source / "line_nodes.csv")
    lines = lines.assign(
        name=lines["long_name"], operator=lines["system"], kind=lines["mode"].map(_KINDS).fillna("bus")
    )
    lines = lines.assign(fare=lines["system"].map(_FARES).fillna(_FARE), headway_midday=lines["headway_offpeak"])
    dwell = calls.groupby("line")["dwell_onward"].first()
    lines = lines.assign(
        headway_night=lines["headway_offpeak"], dwell=lines["line"].map(dwell) * (lines["kind"] == "bus")
    )

    ends = {"from_node": "A", "to_node": "B"}
    drawn = {"file": str(resources / "links.csv.gz"), "time": "TIME", "length": "DISTANCE"}
    network = NetworkSettings.model_validate(
        drawn | ends | {"geometry": {"file": str(resources / "links.gpkg")} | ends}
    )
    nodes = node_places(Links(network, {}, []), None).astype({"node": int})
    calls["access"] = calls.groupby("line")["access_onward"].ffill()
    calls = calls.merge(nodes).sort_values(["line", "sequence"])  # a few of its nodes are in no link of this network
    calls = calls[calls.groupby("line")["stop"].transform("sum") > 1]
    lines = lines[lines["line"].isin(calls["line"])]
    kept = ["line", "route", "name", "operator", "kind", "fare", "time_factor", "dwell"]
    lines[[*kept, *(f"headway_{p}" for p in ("am", "midday", "pm", "night"))]].to_csv(folder / "lines.csv", index=False)

    links = pd.read_csv(resources / "links.csv.gz", usecols=_LINKS).drop_duplicates(["A", "B"])
    before = calls.groupby("line")[["node", "lon", "lat"]].shift()
    calls = calls.assign(A=before["node"], miles=_miles(before, calls)).merge(
        links.rename(columns={"B": "node"}), how="left"
    )
    calls["minutes"] = (
        calls["TTIME"].where(calls["TMODE"] > 0).mask(calls["TMODE"].isna(), 60 * calls["miles"] / _SPEED)
    )
    calls = calls.assign(board=(calls["access"] != 2).astype(int), alight=(calls["access"] != 1).astype(int))
    calls[["line", "sequence", "node", "stop", "board", "alight", "minutes"]].to_csv(
        folder / "line_nodes.csv", index=False
    )
    nodes[nodes["node"].isin(calls["node"])].to_csv(folder / "nodes.csv", index=False)
    if not (counts := source / COUNTS).is_file():
        return {"feeds": "resources/transit"}
    shutil.copyfile(counts, resources / counts.name)
    return {"feeds": "resources/transit", "counts": {"file": f"resources/{counts.name}"}}


def _miles(start: pd.DataFrame, end: pd.DataFrame) -> "pd.Series[float]":
    steps = in_space(end["lon"], end["lat"]) - in_space(start["lon"], start["lat"])
    return pd.Series(np.linalg.norm(steps, axis=1), end.index)
