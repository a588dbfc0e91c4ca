"""The zone table, with the columns that are joined to it or measured on its map."""

import numpy as np

from fourstep.arrays import Array
from fourstep.errors import InputError, Problems, listing
from fourstep.notes import Note
from fourstep.sources.tables import read_source
from fourstep.sources.trip_files import MAX_ZONES
from fourstep.survey.columns import apply_keep
from fourstep.table import Table
from fourstep.table.cells import as_ids
from fourstep.table.warnings import codes_in, without_duplicates
from fourstep.units import Units
from fourstep.zones.settings import ZoneJoin, ZoneSettings
from fourstep.zones.shapes import zone_measures

ID = "zone"


def read_zone_table(settings: ZoneSettings, units: Units, notes: list[Note]) -> Table:
    """Return the zones in order of id, so that nothing depends on the order of the file's rows."""
    raw = read_source(settings, notes)
    if len(raw) > MAX_ZONES:
        raise InputError(f"{raw.source}: {len(raw):,} zones are more than the limit of {MAX_ZONES:,}")
    ids = as_ids(raw.ids(settings.id, unique=True))
    columns = {label: _typed(raw, label) for label in raw.columns}
    for label in (label for label in raw.columns if label.casefold() == ID):
        other = columns.pop(label)
        if not np.array_equal(raw.labels(label), raw.ids(settings.id)):
            columns[f"{ID}_column"] = other
            notes.append(
                Note(raw.source, f'"{ID}" always means the id, so the column "{label}" is called {ID}_column.')
            )
    problems = Problems()
    for join in settings.join:
        with problems.catch():
            for label in (label for label in (*join.sum, *join.labels) if raw.has(label)):
                raise InputError(f'{raw.source} already has a column "{label}". Rename the one from {join.file}.')
            columns |= _joined(join, ids, notes)
    if (layer := settings.geometry) and layer.measures:
        with problems.catch():
            for label in filter(raw.of_columns({ID: ids} | columns).has, layer.measures):
                raise InputError(
                    f'{raw.source}: the zones already have a column "{label}". Choose another name in '
                    f"zones.geometry.measures, as in `map_{label}: {layer.measures[label]}`."
                )
            columns |= zone_measures(layer, ids, units, notes)
    problems.raise_any()
    return Table({ID: ids} | columns, raw.source, raw.rows, raw.decimal, dates=raw.dates).take(np.argsort(ids))


def _typed(table: Table, column: str) -> Array:
    """A code with a leading zero stays text. It can still be used as a number."""
    return table.labels(column) if table.has_codes(column) else table.values(column)


def _joined(join: ZoneJoin, ids: Array, notes: list[Note]) -> dict[str, Array]:
    table = without_duplicates(read_source(join, notes), join.duplicates, "zones.join", notes, unless_alike=True)
    table = apply_keep(table, join.keep, notes)
    zone = table.positions(join.zone, ids)
    table.refuse(zone < 0, f'"{join.zone}" is not a zone of the study')
    absent = np.bincount(zone, minlength=len(ids)) == 0
    if absent.any() and join.labels:
        raise InputError(
            f"{table.source}: {absent.sum():,} zone(s) have no row, and so no label: {listing(ids[absent])}"
        )
    if absent.any():
        notes.append(Note(table.source, f"{absent.sum():,} zone(s) have no row, and get 0: {listing(ids[absent])}."))
    notes += codes_in(table, join.sum.values(), "Replace it in `zones.join.sum`, with `where`.")
    columns: dict[str, Array] = {k: np.bincount(zone, table.finite(source), len(ids)) for k, source in join.sum.items()}
    first = np.unique(zone, return_index=True)[1]
    for label, source in join.labels.items():
        cells = table.ids(source)
        table.refuse(cells != cells[first][zone], f'"{source}" differs between the rows of one zone')
        columns[label] = cells[first]
    return columns
