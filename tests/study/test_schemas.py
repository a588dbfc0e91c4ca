"""The editors' schemas."""

import json
from pathlib import Path

import jsonschema
import pytest
import yaml

from fourstep.locations import BUNDLE, PACKAGE
from fourstep.study.json_schemas import json_schema


@pytest.mark.parametrize(
    ("kind", "pattern"), [("config", "config.yaml"), ("scenarios", "*scenarios.yaml"), ("model", "models/*.yaml")]
)
def test_the_published_schemas_are_current_accept_the_examples_and_catch_a_typo(kind, pattern):
    schema = json.loads((BUNDLE / f"config/schemas/{kind}.json").read_text())
    assert schema == json_schema(kind), "run `make schemas`"
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for file in (f for folder in (BUNDLE, PACKAGE / "examples/florida") for f in Path(folder, "config").glob(pattern)):
        document = json.loads(json.dumps(yaml.safe_load(file.read_text())))
        validator.validate(document)
        with pytest.raises(jsonschema.ValidationError):
            validator.validate(document | {"sets": {"sets": 1}})
