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
    if not (isinstance(friction, Mapping) and isinstance(friction.get("file"), str)):
        return friction
    marks = {key: friction[key] for key in Notation.settings() if key in friction}
    table = read_table(friction["file"].replace("\\", "/"), None, validate(Notation, marks, friction["file"]))
    columns = friction.get("columns") or list(table.columns)
    if not isinstance(columns, list) or len(columns) != 2:
        raise InputError(f"{table.source}: name the impedance and the factor, as in `columns: [minutes, hbw]`")
    table.ids(str(columns[0]), unique=True)
    impedances, factors = (table.finite(str(column), at_least=0).tolist() for column in columns)
    rest = {key: item for key, item in friction.items() if key not in ("file", "columns", *marks)}
    return rest | {"table": dict(zip(map(repr, impedances), factors, strict=True))}
