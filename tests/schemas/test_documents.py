import json
import tomllib
from pathlib import Path

import jsonschema
import pytest

from skyslot import resolve
from skyslot_schemas.documents import documents
from tests.builders import airspace, cancel, geofence, plan

GENERATED = Path(__file__).parents[2] / "schemas" / "generated"
DOCUMENTS = documents()
REQUESTS = [plan("a"), geofence(end_s=100), cancel("a")]


def test_the_committed_documents_are_current():
    """Run `make schemas` after changing a model."""
    assert {path.name: json.loads(path.read_text()) for path in GENERATED.iterdir()} == DOCUMENTS


def test_real_messages_fit_their_schemas_and_a_misspelt_field_does_not():
    for request in REQUESTS:
        jsonschema.validate(json.loads(request.to_json()), DOCUMENTS["request.schema.json"])
    for decision in resolve(REQUESTS, airspace()).decisions:
        jsonschema.validate(decision.model_dump(mode="json"), DOCUMENTS["decision.schema.json"])
    misspelt = json.loads(plan("a").to_json()) | {"max_dealy_s": 1}
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(misspelt, DOCUMENTS["request.schema.json"])


def test_an_airspace_file_fits_its_schema():
    text = "[airspace.a]\norigin = { lat = 1, lng = 2 }\nsize_m = [90, 90, 30]\nbuffer = 6\n"
    validator = jsonschema.Draft202012Validator(DOCUMENTS["airspaces.schema.json"])
    assert validator.is_valid(tomllib.loads(text))
    assert not validator.is_valid(tomllib.loads(text.replace("6", "7")))


def test_the_asyncapi_channels_describe_real_messages():
    api = DOCUMENTS["asyncapi.json"]
    payload = api["channels"]["plans"]["messages"]["Plan"]["payload"]
    validator = jsonschema.Draft202012Validator(payload | {"components": api["components"]})
    assert validator.is_valid(json.loads(plan("a").to_json()))
    assert not validator.is_valid(json.loads(geofence().to_json()))
