"""What a release offers: its commands and flags, settings, result columns and public names.

`python tests/releases/surface.py DEMO EXTENDED` prints it as JSON, from studies that the installed release has run.
"""

import dataclasses
import inspect
import io
import json
import re
import sys
from contextlib import redirect_stdout, suppress
from pathlib import Path

import pyarrow.parquet as pq

import fourstep
from fourstep.cli import main


def printed(*arguments):
    with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):
        main(list(arguments))
    return text.getvalue()


def commands():
    """Return each command's flags, and the words among which its arguments choose."""
    helps = {name: printed(name, "--help") for name in re.findall(r"^    (\w+) ", printed("--help"), re.M)}
    return {
        name: sorted({*re.findall(r"--[a-z-]+", text), *",".join(re.findall(r"\{(.*?)\}", text)).split(",")} - {""})
        for name, text in (helps | {"": printed("--help")}).items()
    }


def keys(node, definitions, path=""):
    """Yield each setting of a JSON schema by its dotted path, and each word that it may be. `*` is any name."""
    if not isinstance(node, dict):
        return
    if "$ref" in node:
        yield from keys(definitions[node["$ref"].rpartition("/")[2]], definitions, path)
    yield from (f"{path}={word}" for word in node.get("enum", ()))
    for key, inner in node.get("properties", {}).items():
        yield f"{path}.{key}"
        yield from keys(inner, definitions, f"{path}.{key}")
    for inner in (node.get("additionalProperties"), node.get("items")):
        yield from keys(inner, definitions, f"{path}.*")
    for inner in node.get("anyOf", ()):
        yield from keys(inner, definitions, path)
    for case in node.get("allOf", ()):
        yield from keys(case["then"], definitions, case["if"]["properties"]["family"]["const"])


def settings():
    schemas = {kind: json.loads(printed("schema", kind)) for kind in ("config", "scenarios", "model")}
    return {kind: sorted(set(keys(schema, schema["$defs"]))) for kind, schema in schemas.items()}


def names():
    """Return a function's arguments, with the positions of those that have one, and a class's attributes."""

    def parts(thing):
        if inspect.isfunction(thing):
            arguments = inspect.signature(thing).parameters.values()
            return [a.name if a.kind is a.KEYWORD_ONLY else f"{i}:{a.name}" for i, a in enumerate(arguments)]
        fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        ours = [kind for kind in getattr(thing, "__mro__", ()) if kind.__module__.startswith("fourstep")]
        return [name for name in (*fields, *(name for kind in ours for name in vars(kind))) if not name.startswith("_")]

    return {name: parts(getattr(fourstep, name)) for name in fourstep.__all__}


def columns(study):
    """Return the columns of each result. Those of one model or scenario stand for the others'."""
    results = Path(study) / "results"
    files = {file.relative_to(results).as_posix(): file for file in results.rglob("*.parquet")}
    alike = re.compile("hbo|nhb|growth|auto_cost_up|midday|night|pm|[.]002")
    return {name: pq.read_schema(file).names for name, file in files.items() if not alike.search(name)}


def surface(demo, extended):
    parts = {"command": commands(), "settings": settings(), "name": names()}
    parts |= {"demo": columns(demo), "extended": columns(extended)}
    return {f"{kind} {name}": offered for kind, part in parts.items() for name, offered in sorted(part.items())}


if __name__ == "__main__":
    lines = (f"{json.dumps(key)}: {json.dumps(offered)}" for key, offered in surface(*sys.argv[1:]).items())
    print("{", ",\n".join(lines), "}", sep="\n")
