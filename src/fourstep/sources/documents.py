"""YAML files, read so that every value stays the text that was typed.

The schema then decides what is a number, so a mode called `no` or a zone called `1e3` survives.
"""

from collections.abc import Mapping
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml

from fourstep.errors import InputError
from fourstep.sources.text import decode, read_bytes

MAX_DEPTH = 30
MAX_VALUES = 1_000_000


def read_document(path: str | Path) -> dict[str, Any]:
    """Return the settings in a YAML file, as dictionaries, lists, text and None."""
    try:
        node = _composed(decode(read_bytes(path), str(path)))
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        hint = " Indent with spaces, not tabs." if "\\t" in str(error.problem) else ""
        raise InputError(f"{path}, line {mark.line + 1 if mark else 1}: {error.problem}.{hint}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: {str(error).splitlines()[0]}") from None
    except RecursionError:
        raise InputError(f"{path}: nested more than {MAX_DEPTH} deep") from None
    document = None if node is None else _Builder(str(path)).build(node, 0)
    if not isinstance(document, dict | None):
        raise InputError(f"{path}: expected `key: value` settings")
    return document or {}


@lru_cache(maxsize=32)
def _composed(text: str) -> yaml.Node | None:
    node: yaml.Node | None = yaml.compose(text, yaml.BaseLoader)
    return node


class _Builder:
    """A builder of plain data from YAML's nodes. It counts them, since aliases can make a small file enormous."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.values = 0

    def build(self, node: yaml.Node, depth: int) -> Any:
        self.values += 1
        if depth > MAX_DEPTH or self.values > MAX_VALUES:
            raise InputError(f"{self.source}: nested more than {MAX_DEPTH} deep, or over {MAX_VALUES:,} values")
        if isinstance(node, yaml.ScalarNode):
            is_null = node.style is None and node.value in ("", "~", "null")
            return None if is_null else node.value.strip()
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        return self._block(node, depth)

    def _block(self, node: yaml.Node, depth: int) -> dict[str, Any]:
        """Return a block of `key: value`. Its own keys override those that it merges in with `<<`."""
        block: dict[str, Any] = {}
        for key, value in node.value:
            place = f"{self.source}, line {key.start_mark.line + 1}"
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{place}: a key must be plain text")
            if key.value in block:
                raise InputError(f'{place}: the key "{key.value}" is given twice')
            block[key.value] = self.build(value, depth + 1)
        merged = block.pop("<<", [])
        if not isinstance(merged, list):
            merged = [merged]
        for other in merged:
            if not isinstance(other, dict):
                raise InputError(f"{self.source}, line {node.start_mark.line + 1}: `<<` takes a block of settings")
            block = other | block
        return block


def merged(settings: object, overrides: object) -> object:
    """Return the settings with the overrides laid over them, key by key."""
    if not (isinstance(settings, Mapping) and isinstance(overrides, Mapping)):
        return _with_dates_as_text(overrides)
    overridden = {str(key): merged(settings.get(str(key)), value) for key, value in overrides.items()}
    return {**settings, **overridden}


def _with_dates_as_text(value: object) -> object:
    """Snakemake reads a date in its settings as one, where ours stay text."""
    if isinstance(value, Mapping):
        return {key: _with_dates_as_text(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_dates_as_text(item) for item in value]
    return str(value) if isinstance(value, date) else value
