"""Reading the deployment files with the tools that users deploy them with."""

import os
import shlex
import subprocess
from functools import cache
from pathlib import Path

import yaml
from dockerfile_parse import DockerfileParser

from tests.tools import program

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
OVERLAYS = ("own-kafka", "with-kafka")


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{shlex.join(map(str, command))}\n{done.stdout}{done.stderr}"
    return done.stdout


def clean_environment():
    return {k: v for k, v in os.environ.items() if not k.startswith(("SKYSLOT_", "KAFKA_"))}


@cache
def compose():
    environment = clean_environment() | {"SKYSLOT_TOKENS": "passed on"}
    command = program("docker-compose"), "-f", "docker-compose.yml", "config"
    return yaml.safe_load(run(*command, cwd=ROOT, env=environment))["services"]


@cache
def dockerfile():
    with (DEPLOY / "Dockerfile").open("rb") as file:
        parser = DockerfileParser(fileobj=file)
        return parser.structure, parser.envs


def instruction(name):
    return [each["value"] for each in dockerfile()[0] if each["instruction"] == name]


@cache
def kustomize(overlay):
    tool = program("kustomize")
    verb = "kustomize" if Path(tool).name == "kubectl" else "build"
    return list(yaml.safe_load_all(run(tool, verb, DEPLOY / "kubernetes" / overlay)))


def resource(overlay, kind, name):
    """Generated names end in a hash."""
    (found,) = (
        each
        for each in kustomize(overlay)
        if each["kind"] == kind and each["metadata"]["name"].startswith(name)
    )
    return found


def pod(overlay, kind, name):
    return resource(overlay, kind, name)["spec"]["template"]["spec"]


def variables(overlay, container):
    (source,) = container["envFrom"]
    return resource(overlay, "ConfigMap", source["configMapRef"]["name"])["data"]
