"""The editors' schemas."""

import json
import shutil

import jsonschema
import pytest
import yaml

from fourstep.examples.templates import choose_kinds
from fourstep.locations import BUNDLE, PACKAGE
from fourstep.study.json_schemas import json_schema


@pytest.mark.parametrize(
    ("kind", "pattern"), [("config", "config.yaml"), ("scenarios", "*scenarios.yaml"), ("model", "models/*.yaml")]
)
def test_the_published_schemas_are_current_accept_the_examples_and_catch_a_typo(kind, pattern, tmp_path):
    schema = json.loads((BUNDLE / f"config/schemas/{kind}.json").read_text())
    assert schema == json_schema(kind), "run `make schemas`"
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for kinds in (["fitted", "uncounted"], ["lines", "counted"]):
        choose_kinds(shutil.copytree(PACKAGE / "examples/florida/config", tmp_path / kinds[0]), *kinds)
    for file in (f for folder in (BUNDLE / "config", *tmp_path.iterdir()) for f in folder.glob(pattern)):
        document = json.loads(json.dumps(yaml.safe_load(file.read_text().replace("$counts", "")), default=str))
        validator.validate(document)
        with pytest.raises(jsonschema.ValidationError):
            validator.validate(document | {"sets": {"sets": 1}})
