"""Write the manual's tables of keys, commands and names from the program itself: python tools/reference.py.

A page asks for them with `<!-- keys: CLASS as PATH -->`, `<!-- commands -->` or `<!-- python -->`, and then
`<!-- end -->`. A class's table is followed by those of the blocks inside it, unless they have been shown elsewhere.
"""

import argparse
import inspect
import re
from collections.abc import Callable, Iterator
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
_PLACEHOLDER = re.compile(
    r"(?P<start><!-- (?:keys: (?P<name>\w+) as (?P<path>.+?)|commands|python) -->\n).*?(?P<end><!-- end -->)", re.S
)


class Home(NamedTuple):
    """Where a class's table stands: its page, and the path of keys that is its title."""

    page: str
    path: str

    def link(self, page: str) -> str:
        """Return the table's address, as a link on `page` gives it."""
        anchor = re.sub(r"[^\w -]", "", _title(self.path)).lower().replace(" ", "-")
        file = "" if self.page == page else self.page
        return f"{file}#{anchor}"


def classes_under(section: type[Section]) -> Iterator[type[Section]]:
    """Yield a class's subclasses, at every depth."""
    for subclass in section.__subclasses__():
        yield subclass
        yield from classes_under(subclass)


class Reference:
    """The tables of keys, and the page on which each stands.

    `requested` has the classes that pages ask for, by name. `homes` has the place of those, and of the classes inside
    them. `shown_with` lists, for each requested class, the classes whose tables are written in its place.
    """

    def __init__(self, pages: dict[str, str]) -> None:
        by_name = {section.__name__: section for section in classes_under(Section)}
        self.requested: dict[str, type[Section]] = {}
        self.homes: dict[type[Section], Home] = {}
        for page, text in pages.items():
            for match in _PLACEHOLDER.finditer(text):
                if name := match["name"]:
                    self.requested[name] = by_name[name]
                    self.homes[by_name[name]] = Home(page, match["path"])
        self.shown_with = {name: list(self._place(section)) for name, section in self.requested.items()}

    def _bases(self, section: type[Section]) -> list[type[Section]]:
        """Return the class's bases that have tables of their own."""
        return [base for base in self.requested.values() if base is not section and issubclass(section, base)]

    def _nearest_bases(self, section: type[Section]) -> list[type[Section]]:
        """Return those of its bases that are not bases of the others."""
        bases = self._bases(section)
        farther = {farther for base in bases for farther in self._bases(base)}
        return [base for base in bases if base not in farther]

    def _fields(self, section: type[Section]) -> dict[str, FieldInfo]:
        """Return the keys of a class's table, the required first. Of those in a base's table, only `file` is kept."""
        inherited = [setting for base in self._bases(section) for setting in base.settings().items()]
        fields = {}
        for name, field in section.model_fields.items():
            key = field.alias or name
            if key == "file" or (key, field.annotation) not in inherited:
                fields[key] = field
        return dict(sorted(fields.items(), key=lambda item: not item[1].is_required()))

    def _place(self, section: type[Section]) -> Iterator[type[Section]]:
        """Yield a class, and each class inside it that has no home yet. Those get theirs on the same page."""
        yield section
        home = self.homes[section]
        for key, field in self._fields(section).items():
            is_by_name = get_origin(field.annotation) is dict
            path = f"{home.path}.{key}.NAME" if is_by_name else f"{home.path}.{key}"
            for inner in sections_in(field.annotation):
                if inner not in self.homes:
                    self.homes[inner] = Home(home.page, path)
                    yield from self._place(inner)

    def tables(self, name: str) -> str:
        """Return the Markdown for a class that a page has asked for."""
        return "\n".join(map(self._table, self.shown_with[name]))

    def _table(self, section: type[Section]) -> str:
        home = self.homes[section]
        title = _title(home.path)
        lines = [f"### {title[0].upper()}{title[1:]}", "", "| Key | Default | Meaning |", "|---|---|---|"]
        for key, field in self._fields(section).items():
            inner = next(sections_in(field.annotation), None)
            label = f"[`{key}`]({self.homes[inner].link(home.page)})" if inner else f"`{key}`"
            lines.append(f"| {label} | {_default(field)} | {meaning_of(section, key)}{_choices(field)} |")
        base_homes = [self.homes[base] for base in self._nearest_bases(section)]
        if base_homes:
            links = [f"[{_title(base.path)}]({base.link(home.page)})" for base in base_homes]
            lines += ["", f"It also takes the keys of {' and of '.join(links)}."]
        return "\n".join(lines) + "\n"


def _title(path: str) -> str:
    """Return a table's title. A path starts with a key, or else with words, which have spaces."""
    words, _, keys = path.partition(".")
    if " " not in words:
        return f"`{path}`"
    return f"{words}: `{keys}`" if keys else words


def _choices(field: FieldInfo) -> str:
    """Return a sentence on the words that a key must be one of, or nothing."""
    words = [f"`{word}`" for word in _words(field.annotation)]
    if not words:
        return ""
    if len(words) == 1:
        return f" Write {words[0]}."
    return f" Write {', '.join(words[:-1])} or {words[-1]}."


def _words(annotation: Any) -> list[str]:
    """Return the words that a key must be one of, if it must."""
    parts = [part for part in get_args(annotation) if part is not type(None)]
    if get_origin(annotation) is Literal:
        return list(parts)
    is_wrapped = len(parts) == 1 and get_origin(annotation) is not list
    return _words(parts[0]) if is_wrapped or hasattr(annotation, "__metadata__") else []


def _default(field: FieldInfo) -> str:
    """Return a key's cell in the column of defaults."""
    value = field.default
    if field.is_required():
        return "required"
    if isinstance(value, BaseModel) or value is None or value in ("", [], {}):
        return ""
    if isinstance(value, tuple | list):
        return f"`{yaml.safe_dump(list(value), default_flow_style=True).strip()}`"
    return f"`{str(value).lower() if isinstance(value, bool) else value}`"


def commands() -> str:
    """Return the Markdown for every command. argparse has no public way to list a parser's arguments."""
    (subparsers,) = (action for action in parser()._actions if isinstance(action, argparse._SubParsersAction))
    tables = []
    for command in subparsers._choices_actions:
        lines = [f"### `fourstep {command.dest}`", "", _sentence(command.help), ""]
        lines += ["| Argument | Needed | Meaning |", "|---|---|---|"]
        _help, *arguments = subparsers.choices[command.dest]._actions
        lines += map(_argument_row, arguments)
        tables.append("\n".join(lines) + "\n")
    return "\n".join(tables)


def _argument_row(argument: argparse.Action) -> str:
    usage = list(argument.option_strings)
    if argument.nargs != 0:
        usage.append(str(argument.metavar or argument.dest.upper()))
    if argument.nargs in (argparse.ONE_OR_MORE, argparse.REMAINDER):
        usage.append("...")
    needed = "yes" if argument.required and argument.nargs != argparse.REMAINDER else ""
    meaning = _sentence(argument.help)
    if isinstance(argument.choices, list):
        meaning += f" It is one of `{'`, `'.join(argument.choices)}`."
    return f"| `{' '.join(usage)}` | {needed} | {meaning} |"


def public_names() -> str:
    """Return a row for each public name, with a function's arguments and the first line of its docstring."""
    rows = ["| Name | What it does |", "|---|---|"]
    for name in fourstep.__all__:
        value = getattr(fourstep, name)
        arguments = _bare_signature(value) if inspect.isfunction(value) else ""
        docstring = inspect.getdoc(value) if callable(value) else "The version of fourstep."
        summary = (docstring or "").partition("\n")[0]
        rows.append(f"| `{name}{arguments}` | {summary} |")
    return "\n".join(rows) + "\n"


def _bare_signature(function: Callable[..., object]) -> str:
    """Return a function's arguments in brackets, without their types."""
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([parameter.replace(annotation=parameter.empty) for parameter in parameters]))


def _sentence(text: str | None) -> str:
    assert text, "every argument has its help"
    return f"{text[0].upper()}{text[1:]}."


def written() -> dict[Path, str]:
    """Return each page of the reference as it should be."""
    pages = {path.name: path.read_text("utf-8") for path in sorted(PAGES.glob("*.md"))}
    reference = Reference(pages)

    def filled(match: re.Match[str]) -> str:
        if match["name"]:
            text = reference.tables(match["name"])
        elif "commands" in match["start"]:
            text = commands()
        else:
            text = public_names()
        return f"{match['start']}\n{text}\n{match['end']}"

    return {PAGES / name: _PLACEHOLDER.sub(filled, text) for name, text in pages.items()}


if __name__ == "__main__":
    for path, text in written().items():
        path.write_text(text, "utf-8")
