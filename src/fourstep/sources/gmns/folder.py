"""The files that may lie beside a GMNS link table."""

from pathlib import Path

READ = ("node", "config", "use_group")
# Those that bear on times or capacities, and are not read, with what to do instead.
_BY_PERIOD = "To change links in some periods, use `network.changes`."
_BY_LINK = "A link has one capacity and one speed, those of its own row."
UNREAD = {
    "movement": "To use its penalties, name it in `network.turn_penalties`.",
    "movement_tod": "To give turns their minutes by period, use `network.turn_penalties`.",
    "link_tod": _BY_PERIOD,
    "lane_tod": _BY_PERIOD,
    "segment_tod": _BY_PERIOD,
    "segment_lane_tod": _BY_PERIOD,
    "lane": _BY_LINK,
    "segment": _BY_LINK,
    "segment_lane": _BY_LINK,
    "signal_timing_phase": "To count a signal's delay, use `network.turn_penalties`.",
    "use_definition": "Give each class its own `pce`, and each mode its `occupancy`.",
}


def gmns_files_beside(links: str | Path) -> dict[str, Path]:
    """Return the files of the specification that are in the links' folder, by their table's name."""
    folder = Path(links).parent
    if not folder.is_dir():
        return {}
    files = {}
    for file in sorted(folder.iterdir()):
        table = file.stem.lower()
        if file.suffix.lower() == ".csv" and table in (*READ, *UNREAD) and file != Path(links):
            files[table] = file
    return files
