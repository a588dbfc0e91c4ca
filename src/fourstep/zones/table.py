"""The zone table, with the columns that are joined to it or measured on its map."""

import numpy as np

from fourstep.arrays import Array
from fourstep.errors import InputError, Problems, listing
from fourstep.notes import Note
from fourstep.sources.tables import read_source
from fourstep.sources.trip_files import MAX_ZONES
from fourstep.table import Table
from fourstep.table.cells import as_ids
from fourstep.table.selection import apply_keep
from fourstep.table.warnings import codes_in, without_duplicates
from fourstep.units import Units
from fourstep.zones.settings import ZoneJoin, ZoneLayer, ZoneSettings
from fourstep.zones.shapes import zone_measures

ID = "zone"


def read_zone_table(settings: ZoneSettings, units: Units, notes: list[Note]) -> Table:
    """Return the zones in order of id, so that nothing depends on the order of the file's rows."""
    raw = read_source(settings, notes)
    if len(raw) > MAX_ZONES:
        raise InputError(f"{raw.source}: {len(raw):,} zones are more than the limit of {MAX_ZONES:,}")
    ids = as_ids(raw.ids(settings.id, unique=True))
    columns = _file_columns(raw, settings.id, notes)

    problems = Problems()
    for join in settings.join:
        with problems.catch():
            taken = [label for label in (*join.sum, *join.labels) if raw.has(label)]
            if taken:
                raise InputError(f'{raw.source} already has a column "{taken[0]}". Rename the one from {join.file}.')
            columns |= _joined_columns(join, ids, notes)
    layer = settings.geometry
    if layer and layer.measures:
        with problems.catch():
            _require_new_names(raw.of_columns({ID: ids} | columns), raw.source, layer)
            columns |= zone_measures(layer, ids, units, notes)
    problems.raise_any()
    table = Table({ID: ids} | columns, raw.source, raw.rows, raw.decimal, dates=raw.dates)
    return table.take(np.argsort(ids))


def _file_columns(raw: Table, id_source: str, notes: list[Note]) -> dict[str, Array]:
    """Return the file's own columns. One called "zone" is dropped if it is the id, and otherwise renamed."""
    # A code with a leading zero stays text. It can still be used as a number.
    columns = {label: raw.labels(label) if raw.has_codes(label) else raw.values(label) for label in raw.columns}
    for label in raw.columns:
        if label.casefold() != ID:
            continue
        values = columns.pop(label)
        if not np.array_equal(raw.labels(label), raw.ids(id_source)):
            columns[f"{ID}_column"] = values
            text = f'"{ID}" always means the id, so the column "{label}" is called {ID}_column.'
            notes.append(Note(raw.source, text))
    return columns


def _require_new_names(zones: Table, source: str, layer: ZoneLayer) -> None:
    for label, measure in layer.measures.items():
        if zones.has(label):
            raise InputError(
                f'{source}: the zones already have a column "{label}". Choose another name in '
                f"zones.geometry.measures, as in `map_{label}: {measure}`."
            )


def _joined_columns(join: ZoneJoin, ids: Array, notes: list[Note]) -> dict[str, Array]:
    """Return a joined table's sums and labels, with a value for each zone."""
    table = without_duplicates(read_source(join, notes), join.duplicates, "zones.join", notes, unless_alike=True)
    table = apply_keep(table, join.keep, notes)
    zone = table.positions(join.zone, ids)
    table.refuse(zone < 0, f'"{join.zone}" is not a zone of the study')
    absent = ids[np.bincount(zone, minlength=len(ids)) == 0]
    if len(absent):
        cause = f"{len(absent):,} zone(s) have no row"
        if join.labels:
            raise InputError(f"{table.source}: {cause}, and so no label: {listing(absent)}")
        notes.append(Note(table.source, f"{cause}, and get 0: {listing(absent)}."))
    notes += codes_in(table, join.sum.values(), "Replace it in `zones.join.sum`, with `where`.")

    columns: dict[str, Array] = {}
    for label, source in join.sum.items():
        columns[label] = np.bincount(zone, table.finite(source), minlength=len(ids))
    first_row = np.unique(zone, return_index=True)[1]
    for label, source in join.labels.items():
        cells = table.ids(source)
        table.refuse(cells != cells[first_row][zone], f'"{source}" differs between the rows of one zone')
        columns[label] = cells[first_row]
    return columns
