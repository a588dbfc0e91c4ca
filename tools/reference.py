"""Write the manual's tables of keys, commands and names from the program itself: python tools/reference.py.

A page asks for them with `<!-- keys: CLASS as PATH -->`, `<!-- commands -->` or `<!-- python -->`, and then
`<!-- end -->`. A class's table is followed by those of the blocks inside it, unless they have been shown elsewhere.
"""

import argparse
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args, get_origin

import yaml
from pydantic import BaseModel
from pydantic.fields import FieldInfo

import fourstep.study.json_schemas  # it loads every class of settings
from fourstep.cli import parser
from fourstep.schema import Section, sections_in
from fourstep.study.key_descriptions import meaning_of

PAGES = Path(__file__).resolve().parents[1] / "docs/reference"
_ASKED = re.compile(r"(<!-- (?:keys: (\w+) as (.+?)|commands|python) -->\n).*?(<!-- end -->)", re.S)


class Home(NamedTuple):
    """Where a class's table stands."""

    page: str
    path: str

    def link(self, page: str) -> str:
        """Return its address from a page."""
        anchor = re.sub(r"[^\w -]", "", _title(self.path)).lower().replace(" ", "-")
        return f"{self.page * (self.page != page)}#{anchor}"


def classes_under(kind: type[Section]) -> Iterator[type[Section]]:
    """Yield every class of settings that there is."""
    for each in kind.__subclasses__():
        yield from (each, *classes_under(each))


class Reference:
    """`asked` are the classes that pages name, and `homes` has those inside them too."""

    def __init__(self, pages: dict[str, str]) -> None:
        known = {kind.__name__: kind for kind in classes_under(Section)}
        named = ((page, match) for page, text in pages.items() for match in _ASKED.finditer(text) if match[2])
        self.asked = {match[2]: (known[match[2]], Home(page, match[3])) for page, match in named}
        self.homes = dict(self.asked.values())
        self.inside = {name: list(self._claim(kind)) for name, (kind, _) in self.asked.items()}

    def _bases(self, kind: type[Section]) -> list[type[Section]]:
        return [base for base, _ in self.asked.values() if base is not kind and issubclass(kind, base)]

    def _fields(self, kind: type[Section]) -> dict[str, FieldInfo]:
        """Leave out the keys that the table of one of its bases has, but for a file's path."""
        shown = {item for base in self._bases(kind) for item in base.settings().items() if item[0] == "file"}
        others = [item for base in self._bases(kind) for item in base.settings().items() if item not in shown]
        fields = {field.alias or key: field for key, field in kind.model_fields.items()}
        own = {key: field for key, field in fields.items() if (key, field.annotation) not in others}
        return dict(sorted(own.items(), key=lambda item: not item[1].is_required()))

    def _claim(self, kind: type[Section]) -> Iterator[type[Section]]:
        yield kind
        home = self.homes[kind]
        for key, field in self._fields(kind).items():
            for inner in (inner for inner in sections_in(field.annotation) if inner not in self.homes):
                path = f"{home.path}.{key}" + ".NAME" * (get_origin(field.annotation) is dict)
                self.homes[inner] = Home(home.page, path)
                yield from self._claim(inner)

    def tables(self, name: str) -> str:
        """Return the Markdown for a class that a page has asked for."""
        return "\n".join(map(self._table, self.inside[name]))

    def _table(self, kind: type[Section]) -> str:
        home, rows = self.homes[kind], ["| Key | Default | Meaning |", "|---|---|---|"]
        for key, field in self._fields(kind).items():
            inner = next(sections_in(field.annotation), None)
            label = f"[`{key}`]({self.homes[inner].link(home.page)})" if inner else f"`{key}`"
            words = [f"`{word}`" for word in _words(field.annotation)]
            choice = f" Write {', '.join(words[:-1])}{' or ' * (len(words) > 1)}{words[-1]}." if words else ""
            rows.append(f"| {label} | {_default(field)} | {meaning_of(kind, key)}{choice} |")
        nearest = [base for base in self._bases(kind) if not any(base in self._bases(b) for b in self._bases(kind))]
        also = [f"[{_title(self.homes[base].path)}]({self.homes[base].link(home.page)})" for base in nearest]
        ending = f"\nIt also takes the keys of {' and of '.join(also)}.\n" if also else ""
        title = _title(home.path)
        return f"### {title[0].upper() + title[1:]}\n\n" + "\n".join(rows) + "\n" + ending


def _title(path: str) -> str:
    """A title in words has spaces, and one that is a path of keys has none."""
    words, dot, keys = path.partition(".")
    return f"`{path}`" if " " not in words else words + f": `{keys}`" * bool(dot)


def _words(annotation: Any) -> list[str]:
    """Return the words that a key must be one of, if it must."""
    parts = [part for part in get_args(annotation) if part is not type(None)]
    if get_origin(annotation) is Literal:
        return list(parts)
    is_wrapped = len(parts) == 1 and get_origin(annotation) is not list
    return _words(parts[0]) if is_wrapped or hasattr(annotation, "__metadata__") else []


def _default(field: FieldInfo) -> str:
    value = field.default
    if field.is_required():
        return "required"
    if isinstance(value, BaseModel) or value is None or value in ("", [], {}):
        return ""
    if isinstance(value, tuple | list):
        return f"`{yaml.safe_dump(list(value), default_flow_style=True).strip()}`"
    return f"`{str(value).lower() if isinstance(value, bool) else value}`"


def commands() -> str:
    """Return the Markdown for every command."""
    (choice,) = (action for action in parser()._actions if isinstance(action, argparse._SubParsersAction))
    parts = []
    for listed in choice._choices_actions:
        rows = [
            f"### `fourstep {listed.dest}`\n\n{_sentence(listed.help)}\n",
            "| Argument | Needed | Meaning |",
            "|---|---|---|",
        ]
        for action in choice.choices[listed.dest]._actions[1:]:
            value = "" if action.nargs == 0 else str(action.metavar or action.dest.upper())
            words = f" It is one of `{'`, `'.join(action.choices)}`." if isinstance(action.choices, list) else ""
            written = " ".join([*action.option_strings, value + " ..." * (action.nargs in ("+", "..."))]).strip()
            is_needed = action.required and action.nargs != "..."
            rows.append(f"| `{written}` | {'yes' * is_needed} | {_sentence(action.help)}{words} |")
        parts.append("\n".join(rows) + "\n")
    return "\n".join(parts)


def public_names() -> str:
    """Return a row for each public name, with a function's arguments and the first line of its docstring."""
    rows = ["| Name | What it does |", "|---|---|"]
    for name in fourstep.__all__:
        thing, said = getattr(fourstep, name), "The version of fourstep."
        if inspect.isfunction(thing):
            bare = [each.replace(annotation=each.empty) for each in inspect.signature(thing).parameters.values()]
            name += str(inspect.Signature(bare))
        if callable(thing):
            said = (inspect.getdoc(thing) or "").partition("\n")[0]
        rows.append(f"| `{name}` | {said} |")
    return "\n".join(rows) + "\n"


def _sentence(text: str | None) -> str:
    assert text, "every argument has its help"
    return f"{text[0].upper()}{text[1:]}."


def written() -> dict[Path, str]:
    """Return each page of the reference as it should be."""
    pages = {path.name: path.read_text("utf-8") for path in sorted(PAGES.glob("*.md"))}
    reference = Reference(pages)

    def filled(match: re.Match[str]) -> str:
        text = reference.tables(match[2]) if match[2] else commands() if "commands" in match[1] else public_names()
        return f"{match[1]}\n{text}\n{match[4]}"

    return {PAGES / name: _ASKED.sub(filled, text) for name, text in pages.items()}


if __name__ == "__main__":
    for path, text in written().items():
        path.write_text(text, "utf-8")
