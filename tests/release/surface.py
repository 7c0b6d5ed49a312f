"""Describes what the code makes public today, in the form of the files in `pinned/`.

A surface maps an owner (a function, a command, a route, an object in a message) to its members,
and each member to facts about it. Only this module knows where the code lives, so a refactoring
may change it. It must not change `pinned/`.
"""

import dataclasses
import inspect
import json
from collections import defaultdict
from enum import EnumType

import typer
from fastapi import routing
from fastapi.openapi.utils import get_openapi
from prometheus_client.parser import text_string_to_metric_families
from pydantic import BaseModel

import skyslot
import skyslot.broker
from skyslot.cli.main import build_app as build_cli
from skyslot_stream.http.access import Access
from skyslot_stream.http.app import build_app as build_http
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.runtime.options import WorkerOptions
from skyslot_stream.runtime.worker import Worker
from skyslot_stream.telemetry.metrics import Metrics
from tests.builders import airspace, plan

Surface = dict[str, dict[str, list[str]]]

_PROTOCOLS = ("__enter__", "__exit__", "__aenter__", "__aexit__")


def python() -> Surface:
    """The exported names, their attributes and their signatures."""
    surface = {}
    for module in (skyslot, skyslot.broker):
        surface[module.__name__] = {name: [] for name in module.__all__}
        for name in module.__all__:
            surface |= _describe(f"{module.__name__}.{name}", getattr(module, name))
    # Attributes that only an instance has. None of these reaches the network.
    instances = {
        "skyslot.InvalidRequest": skyslot.InvalidRequest("code", "message"),
        "skyslot.NoAnswer": skyslot.NoAnswer(plan("a"), "a", None),
    }
    for owner, instance in instances.items():
        surface[owner] |= {name: ["attribute"] for name in vars(instance) if name[0] != "_"}
    return surface


def _describe(path, thing) -> Surface:
    if not callable(thing):
        return {}
    surface = {f"{path}()": _parameters(thing)}
    if not inspect.isclass(thing):
        return surface
    members = surface[path] = {name: ["attribute"] for name in _fields(thing)}
    for name in dir(thing):
        inherited = hasattr(BaseModel, name) or hasattr(OSError, name)
        if inherited or (name[0] == "_" and name not in _PROTOCOLS):
            continue
        value = getattr(thing, name)
        if not inspect.isroutine(value):
            members[name] = ["attribute"]
            continue
        is_async = inspect.iscoroutinefunction(value) or inspect.isasyncgenfunction(value)
        members[name] = ["async-method" if is_async else "method"]
        if name not in _PROTOCOLS:
            surface[f"{path}.{name}()"] = _parameters(value)
    if issubclass(thing, Exception):
        members["__mro__"] = [base.__name__ for base in thing.__mro__[1:-2]]
    return surface


def _fields(cls):
    if issubclass(cls, BaseModel):
        return list(cls.model_fields)
    return [each.name for each in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []


def _parameters(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # An exception with Python's own constructor.
        return {}
    members = {}
    for position, each in enumerate((p for p in parameters if p.name != "self"), 1):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            members["*" if each.kind is each.VAR_POSITIONAL else "**"] = ["optional"]
            continue
        facts = members[each.name] = [_need(each.default is each.empty)]
        if each.kind is not each.KEYWORD_ONLY:
            facts.append(f"position={position}")
        if each.kind is not each.POSITIONAL_ONLY:
            facts.append("keyword")
    return members


def _need(required):
    return "required" if required else "optional"


def summary() -> Surface:
    """The keys of `Resolution.summary.to_dict()`, which `replay --summary` writes."""
    totals = skyslot.resolve([plan("a")], airspace(mode="batch")).summary.to_dict()
    parts = {
        "summary": totals,
        "summary.by_operator.*": totals["by_operator"]["op"],
        "summary.by_priority.*": totals["by_priority"]["0"],
        "summary.by_kind.*": totals["by_kind"]["cells"],
        "summary.batches[]": totals["batches"][0],
    }
    return {owner: {key: [] for key in part} for owner, part in parts.items()}


def commands() -> Surface:
    """Each command's flags, and its arguments by position."""
    return _command("skyslot", typer.main.get_command(build_cli([])))


def _command(path, command) -> Surface:
    members, position = {}, 0
    for each in command.params:
        facts = [_need(each.required)]
        if each.param_type_name == "argument":
            position += 1
            names = [f"argument {position}"]
            facts.append(f"name={(each.metavar or each.name).upper().strip('[].')}")
        else:
            names = [*each.opts, *each.secondary_opts]
            facts.append("switch" if each.is_flag else "value")
        if each.multiple or each.nargs == -1:
            facts.append("repeatable")
        variables = [each.envvar] if isinstance(each.envvar, str) else each.envvar or ()
        facts += [f"env={name}" for name in variables]
        facts += [f"={choice}" for choice in _choices(each)]
        members |= dict.fromkeys(names, facts)
    surface = {path: members}
    for name, subcommand in getattr(command, "commands", {}).items():
        surface |= _command(f"{path} {name}", subcommand)
    return surface


def _choices(parameter):
    if not hasattr(parameter, "type_descriptor"):  # Earlier versions of Typer use Click's types.
        return getattr(parameter.type, "choices", ())
    kind = parameter.type_descriptor.annotation
    return [each.value for each in kind] if isinstance(kind, EnumType) else []


def routes() -> Surface:
    """Each route's parameters, and the fields of the answers that OpenAPI describes."""
    worker = Worker({"test": airspace()}, WorkerOptions(skyslot.Connection()))  # Never started.
    app = build_http(worker, Access([], "127.0.0.1"), 1)
    surface = {}
    # Later versions of FastAPI keep an included router's routes nested.
    for route in getattr(routing, "iter_route_contexts", iter)(app.routes):
        dependant = getattr(route, "dependant", None)
        parameters = [*dependant.path_params, *dependant.query_params] if dependant else []
        for method in sorted(route.methods or ()):
            surface[f"{method} {route.path_format}"] = {
                each.alias: [_need(each.field_info.is_required())] for each in parameters
            }
    document = get_openapi(title="Skyslot", version="0", routes=app.routes)
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            for status, response in operation["responses"].items():
                schema = response.get("content", {}).get("application/json", {}).get("schema", {})
                fields = _Schema(document, is_input=False).objects("", schema).get("", {})
                surface[f"{method.upper()} {path}"][f"answer {status}"] = list(fields)
    return surface


def messages() -> Surface:
    """The JSON of each request and answer, by path, so that no class's name is pinned."""
    requests = {
        "plan": skyslot.Plan,
        "cancel": skyslot.Cancel,
        "report": skyslot.Report,
        "geofence": skyslot.Geofence,
        "lift_geofence": skyslot.LiftGeofence,
    }
    answers = {"decision": skyslot.Decision, "dead_letter": skyslot.DeadLetter}
    surface = {}
    for name, model in (requests | answers).items():
        is_input = name in requests
        schema = model.model_json_schema(mode="validation" if is_input else "serialization")
        surface |= _Schema(schema, is_input).objects(name, schema)
    return surface


def airspace_file() -> Surface:
    """The settings of an `[airspace.NAME]` table."""
    schema = skyslot.Airspace.model_json_schema()
    return _Schema(schema, is_input=True).objects("airspace", schema)


@dataclasses.dataclass
class _Schema:
    """Reads JSON Schema. An input may come to accept more; an output may not come to be null."""

    document: dict
    is_input: bool

    def objects(self, path, schema, parents=()) -> Surface:
        surface = defaultdict(dict)
        for variant in self._variants(schema):
            if variant in parents:
                continue
            fields = variant.get("properties", {})
            kind = fields.get("kind", {}).get("const")
            owner = f"{path}<{kind}>" if kind else path
            children = {f"{owner}.{name}": field for name, field in fields.items()}
            children[f"{owner}[]"] = variant.get("items")
            children[f"{owner}.*"] = variant.get("additionalProperties")
            for name, field in fields.items():
                surface[owner][name] = self._facts(field, name in variant.get("required", ()))
            for child_path, child in children.items():
                if isinstance(child, dict):
                    found = self.objects(child_path, child, (*parents, variant))
                    for name, members in found.items():
                        surface[name] |= members
        return dict(surface)

    def _facts(self, field, required):
        variants = self._variants(field)
        types = [each["type"] for each in variants if "type" in each]
        if self.is_input:
            facts = [_need(required), *types, *(["integer"] if "number" in types else [])]
            if field.get("default") is not None:
                facts.append(f"default={json.dumps(field['default'], separators=(',', ':'))}")
        else:
            facts = [each for each in types if each != "null"]
            facts += [] if "null" in types else ["never-null"]
        for each in variants:
            values = [each["const"]] if "const" in each else each.get("enum", ())
            facts += [f"={value}" for value in values]
        return list(dict.fromkeys(facts))

    def _variants(self, schema):
        if "$ref" in schema:
            target = self.document
            for step in schema["$ref"].split("/")[1:]:
                target = target[step]
            return self._variants(target)
        options = schema.get("anyOf") or schema.get("oneOf")
        return [each for one in options for each in self._variants(one)] if options else [schema]


def metrics() -> Surface:
    """Each metric as `/metrics` gives it, with its labels and the values that start at zero."""
    registry = Metrics()
    registry.add_airspace("NAME")
    surface = {}
    for family in text_string_to_metric_families(registry.exposition([]).decode()):
        labels = defaultdict(dict)
        for sample in family.samples:
            for label, value in sample.labels.items():
                labels[label][f"={value}"] = None
        name = family.name + ("_total" if family.type == "counter" else "")
        surface[f"{family.type} {name}"] = {label: list(seen) for label, seen in labels.items()}
    return surface


def topics() -> Surface:
    """The names that producers, consumers and ACLs are set up with, under the default prefix."""
    names = Topics(skyslot.Connection().prefix)
    return {
        "topics": {
            "plans": [names.plans],
            "plans of op-1": [names.plans_of("op-1")],
            "geofences": [names.geofences],
            "requests": [names.requests],
            "occupancy": [names.occupancy],
            "decisions": [names.decisions],
            "decisions of op-1": [names.decisions_of("op-1")],
            "dead letters": [names.dead_letters],
        },
        "consumer groups": {"intake": [names.intake_group], "decider": [names.decider_group]},
        "transactional ids": {"writer of partition 1": [names.writer_id(1)]},
    }
