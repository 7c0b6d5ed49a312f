"""JSON Schema and AsyncAPI, generated from the models. `make schemas` writes them out."""

import json
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic import BaseModel, TypeAdapter
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from skyslot_schemas.decisions import DeadLetter, Decision
from skyslot_schemas.positions import Position
from skyslot_schemas.requests import Cancel, Geofence, LiftGeofence, Plan, Report, Request
from skyslot_schemas.settings import Airspace

_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}

# Name, the topic after its prefix, what Skyslot does with it, its messages, and its purpose.
_CHANNELS: list[tuple[str, str, str, list[type[BaseModel]], str]] = [
    (
        "plans",
        "plans",
        "receive",
        [Plan, Cancel, Report],
        "From any operator. Trusts `operator_id`.",
    ),
    (
        "operatorPlans",
        "plans.{operator_id}",
        "receive",
        [Plan, Cancel, Report],
        "From one operator, for use with ACLs. Another operator's id is a dead letter.",
    ),
    ("positions", "positions", "receive", [Position], "From any operator. Trusts `operator_id`."),
    (
        "operatorPositions",
        "positions.{operator_id}",
        "receive",
        [Position],
        "From one operator, for use with ACLs. Another operator's id is a dead letter.",
    ),
    ("geofences", "geofences", "receive", [Geofence, LiftGeofence], "From the authority."),
    ("decisions", "decisions", "send", [Decision], "Read with `isolation.level=read_committed`."),
    ("deadLetters", "dead-letters", "send", [DeadLetter], "Records that are no valid request."),
]


def documents() -> dict[str, dict[str, Any]]:
    """Each document by its file's name."""
    return {
        "request.schema.json": _DIALECT | TypeAdapter(Request).json_schema(),
        "position.schema.json": _DIALECT | Position.model_json_schema(),
        "decision.schema.json": _DIALECT | Decision.model_json_schema(mode="serialization"),
        "dead-letter.schema.json": _DIALECT | DeadLetter.model_json_schema(mode="serialization"),
        "airspaces.schema.json": _DIALECT | _airspace_file(),
        "asyncapi.json": _asyncapi(),
    }


def _airspace_file() -> dict[str, Any]:
    """The schema of the airspace file, in which an airspace's name is its table's."""
    airspace = Airspace.model_json_schema()
    del airspace["properties"]["name"]
    airspace["required"].remove("name")
    definitions = airspace.pop("$defs")
    tables = {"type": "object", "minProperties": 1, "additionalProperties": airspace}
    return {
        "type": "object",
        "properties": {"airspace": tables},
        "required": ["airspace"],
        "additionalProperties": False,
        "$defs": definitions,
    }


def _asyncapi() -> dict[str, Any]:
    modes: dict[type[BaseModel], JsonSchemaMode] = {
        model: "validation" if action == "receive" else "serialization"
        for _, _, action, models, _ in _CHANNELS
        for model in models
    }
    payloads, schemas = models_json_schema(
        list(modes.items()), ref_template="#/components/schemas/{model}"
    )
    channels: dict[str, Any] = {}
    for name, topic, _, models, purpose in _CHANNELS:
        parameters: dict[str, Any] = {"prefix": {"default": "skyslot"}}
        if "{operator_id}" in topic:
            parameters["operator_id"] = {"description": "The only operator who may write here."}
        channels[name] = {
            "address": "{prefix}." + topic,
            "description": purpose,
            "parameters": parameters,
            "messages": {
                each.__name__: {"payload": payloads[each, modes[each]]} for each in models
            },
        }
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "Skyslot", "version": version("skyslot")},
        "defaultContentType": "application/json",
        "servers": {"local": {"host": "127.0.0.1:9092", "protocol": "kafka"}},
        "channels": channels,
        "operations": {
            name: {"action": action, "channel": {"$ref": f"#/channels/{name}"}}
            for name, _, action, _, _ in _CHANNELS
        },
        "components": {"schemas": schemas["$defs"]},
    }


if __name__ == "__main__":
    for file_name, document in documents().items():
        Path(sys.argv[1], file_name).write_text(json.dumps(document, indent=2) + "\n")
