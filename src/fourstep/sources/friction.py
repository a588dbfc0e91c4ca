"""Tables of friction factors, as agencies keep them in files."""

from collections.abc import Mapping
from typing import Any

from fourstep.errors import InputError
from fourstep.fields import Notation
from fourstep.schema import validate
from fourstep.sources.tables import read_table


def with_friction_tables(document: Any) -> Any:
    """Write the content of each `friction.file` into some settings, where fingerprints will see it."""
    if not isinstance(document, Mapping):
        return document
    return {key: _read(item) if key == "friction" else with_friction_tables(item) for key, item in document.items()}


def _read(friction: Any) -> Any:
    """Return the settings `friction` with a `table` of factors by impedance, in place of any `file`."""
    if not (isinstance(friction, Mapping) and isinstance(friction.get("file"), str)):
        return friction
    notation_keys = {key: friction[key] for key in Notation.settings() if key in friction}
    notation = validate(Notation, notation_keys, friction["file"])
    table = read_table(friction["file"].replace("\\", "/"), notation=notation)
    columns = friction.get("columns") or list(table.columns)
    if not isinstance(columns, list) or len(columns) != 2:
        raise InputError(f"{table.source}: name the impedance and the factor, as in `columns: [minutes, hbw]`")
    impedance_column, factor_column = map(str, columns)
    table.ids(impedance_column, unique=True)  # refuses an impedance that is blank or listed twice
    impedances = table.finite(impedance_column, at_least=0).tolist()
    factors = table.finite(factor_column, at_least=0).tolist()
    rest = {key: item for key, item in friction.items() if key not in ("file", "columns", *notation_keys)}
    return rest | {"table": dict(zip(map(repr, impedances), factors, strict=True))}
