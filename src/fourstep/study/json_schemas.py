"""JSON schemas of the settings files, for editors. They allow what the reader allows, short forms included."""

from collections.abc import Mapping
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from fourstep.choice.models.families import FAMILIES
from fourstep.schema import Section
from fourstep.study.config import Config
from fourstep.study.key_descriptions import meaning_of
from fourstep.study.scenarios import Changes

_SCALAR = {"type": ["string", "number", "boolean"]}


class _Lenient(GenerateJsonSchema):
    def str_schema(self, schema: core_schema.StringSchema) -> JsonSchemaValue:
        return dict(_SCALAR)

    def function_before_schema(self, schema: core_schema.BeforeValidatorFunctionSchema) -> JsonSchemaValue:
        inner = super().function_before_schema(schema)
        inner = dict(inner.get("anyOf", [inner])[0])
        if inner.get("type") == "array":  # one item may stand for a list
            return {"anyOf": [inner, _SCALAR]}
        if isinstance(values := inner.get("additionalProperties"), dict):
            return {"anyOf": [{**inner, "additionalProperties": {"anyOf": [values, {"type": "number"}]}}, _SCALAR]}
        return inner

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        written, kind = super().model_schema(schema), schema["cls"]
        assert issubclass(kind, Section)
        written.pop("description", None)  # a docstring is for programmers
        for key, setting in written["properties"].items():
            setting["description"] = meaning_of(kind, key)
        if "shorthand" not in vars(kind):
            return {**written, "type": ["object", "null"]}
        written.pop("required", None)
        for setting in written["properties"].values():
            if setting.get("type") == "object":
                setting["type"] = ["object", "array"]
        return {**written, "type": ["object", "null", *_SCALAR["type"]]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        written, default = self.generate_inner(schema["schema"]), schema.get("default")
        return {**written, "default": default} if isinstance(default, str | int | float) else written


def json_schema(kind: str) -> Mapping[str, Any]:
    """`kind` is config, scenarios or model."""
    about = {"$schema": _Lenient.schema_dialect}
    if kind != "model":
        settings = TypeAdapter[Any](Config if kind == "config" else dict[str, Changes] | None)
        return about | settings.json_schema(schema_generator=_Lenient)
    adapters = [(family, "validation", TypeAdapter[Any](model)) for family, model in FAMILIES.items()]
    each, shared = TypeAdapter.json_schemas(adapters, schema_generator=_Lenient)  # type: ignore[arg-type]
    cases = [
        {"if": {"properties": {"family": {"const": family}}}, "then": schema} for (family, _), schema in each.items()
    ]
    return about | {
        "required": ["family"],
        "properties": {"family": {"enum": list(FAMILIES)}},
        "allOf": cases,
        **shared,
    }
