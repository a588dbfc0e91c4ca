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


class _LenientSchema(GenerateJsonSchema):
    """Pydantic's generator of schemas, widened to the short forms that the validators accept."""

    def str_schema(self, schema: core_schema.StringSchema) -> JsonSchemaValue:
        return dict(_SCALAR)

    def function_before_schema(self, schema: core_schema.BeforeValidatorFunctionSchema) -> JsonSchemaValue:
        generated = super().function_before_schema(schema)
        long_form = dict(generated.get("anyOf", [generated])[0])
        if long_form.get("type") == "array":  # one item may stand for a list
            return {"anyOf": [long_form, _SCALAR]}
        values = long_form.get("additionalProperties")
        if isinstance(values, dict):  # one value may stand for a mapping
            mapping = {**long_form, "additionalProperties": {"anyOf": [values, {"type": "number"}]}}
            return {"anyOf": [mapping, _SCALAR]}
        return long_form

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        generated = super().model_schema(schema)
        section = schema["cls"]
        assert issubclass(section, Section)
        generated.pop("description", None)  # a docstring is for programmers
        for key, setting in generated["properties"].items():
            setting["description"] = meaning_of(section, key)
        if "shorthand" not in vars(section):
            return {**generated, "type": ["object", "null"]}
        generated.pop("required", None)
        for setting in generated["properties"].values():
            if setting.get("type") == "object":
                setting["type"] = ["object", "array"]
        return {**generated, "type": ["object", "null", *_SCALAR["type"]]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        generated = self.generate_inner(schema["schema"])
        default = schema.get("default")
        return {**generated, "default": default} if isinstance(default, str | int | float) else generated


def json_schema(kind: str) -> Mapping[str, Any]:
    """Return the schema of one `kind` of file: "config", "scenarios" or "model"."""
    header = {"$schema": _LenientSchema.schema_dialect}
    if kind == "model":
        return header | _model_file_schema()
    adapter = TypeAdapter[Any](Config if kind == "config" else dict[str, Changes] | None)
    return header | adapter.json_schema(schema_generator=_LenientSchema)


def _model_file_schema() -> dict[str, Any]:
    """Return a schema that applies the one of the `family` that a file names."""
    adapters = [(family, "validation", TypeAdapter[Any](model)) for family, model in FAMILIES.items()]
    by_family, definitions = TypeAdapter.json_schemas(adapters, schema_generator=_LenientSchema)  # type: ignore[arg-type]
    cases = []
    for (family, _), schema in by_family.items():
        cases.append({"if": {"properties": {"family": {"const": family}}}, "then": schema})
    return {"required": ["family"], "properties": {"family": {"enum": list(FAMILIES)}}, "allOf": cases, **definitions}
