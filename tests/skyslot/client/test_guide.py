"""The very commands of the guide, and the programs of the Python page and of examples/."""

import json
import os
import pty
import re
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from skyslot.broker.ports import free_port
from skyslot.cli.main import build_app
from tests.service_fixtures import wait_until
from tests.tools import program

ROOT = Path(__file__).parents[3]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


class Pilot:
    """A shell in a folder of its own, with free ports in place of the usual ones."""

    def __init__(self, folder):
        self.folder, self.kafka, self.http = folder, free_port(), free_port()
        programs = [Path(sys.executable).parent, Path(program("kcat")).parent, os.environ["PATH"]]
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith("SKYSLOT_")}
        self.environment |= {"PATH": os.pathsep.join(map(str, programs)), "no_proxy": "*"}

    def local(self, text):
        return text.replace(":9092", f":{self.kafka}").replace(":8080", f":{self.http}")

    def start(self, command, log):
        places = {"KAFKA_PORT": self.kafka, "HTTP": self.http, "DATA": self.folder / "kafka"}
        environment = self.environment | {f"SKYSLOT_{k}": str(v) for k, v in places.items()}
        return subprocess.Popen(
            ["bash", "-c", f"exec {command}"], cwd=self.folder, env=environment, stderr=log
        )

    def run(self, command, stdout=subprocess.PIPE):
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-c", self.local(command)],
            cwd=self.folder,
            env=self.environment | {"SKYSLOT_BROKER": self.local("127.0.0.1:9092")},
            stdout=stdout,
            stderr=subprocess.PIPE,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
        return done.stdout

    def run_on_a_terminal(self, command):
        ours, theirs = pty.openpty()
        with open(ours, "rb", buffering=0) as screen, open(theirs, "wb") as terminal:
            self.run(command, terminal)
            return screen.read(4096).decode()

    def python(self, source):
        (self.folder / "program.py").write_text(self.local(source))
        return self.run("python program.py 127.0.0.1:9092")


@pytest.fixture(scope="module")
def commands():
    return [line for block in blocks("operators/guide.md", "sh") for line in block.splitlines()]


@pytest.fixture(scope="module")
def pilot(commands, tmp_path_factory):
    pilot = Pilot(tmp_path_factory.mktemp("guide"))
    shutil.copy(ROOT / "examples/survey.plan", pilot.folder)
    pilot.run(commands[0])
    log = pilot.folder / "serve.log"
    with log.open("wb") as file, pilot.start(commands[1], file) as service:

        def is_ready():
            assert service.poll() is None, log.read_text()
            return '"ready"' in log.read_text()

        try:
            wait_until(is_ready, "the service", 400)
            yield pilot
        finally:
            service.terminate()


def test_the_guide(pilot, commands):
    submit, *others, read_all = commands[2:]
    assert re.search(r"approved as asked\s+Take off at \d{4}-", pilot.run_on_a_terminal(submit))
    printed = [json.loads(output) for command in others if (output := pilot.run(command))]
    assert [(each["plan_id"], each["status"], each["revision"]) for each in printed] == [
        ("field-7", "approved", 1),
        *[("field-7", "approved", 2)] * 2,
        ("field-7", "cancelled", 2),
        *[("by-curl", "approved", 1)] * 2,
    ]
    assert printed[0]["delay_s"] > 0
    wait_until(lambda: re.search('"by-kcat".*"approved"', pilot.run(read_all)))
    assert httpx.get(pilot.local("http://127.0.0.1:8080/"), trust_env=False).status_code == 200


def test_submit_looks_for_kafka_where_serve_starts_it():
    from typer.main import get_command

    def default(command, option):
        parameters = get_command(build_app([command])).commands[command].params
        return next(each.default for each in parameters if each.name == option)

    assert default("submit", "broker") == f"127.0.0.1:{default('serve', 'kafka_port')}"


def test_the_python_page(pilot):
    client, script = blocks("operators/python.md", "python")
    assert pilot.python(client).startswith("approved revision=1")
    assert pilot.python(script) == "230\n"


def test_the_examples(pilot):
    life = pilot.python((ROOT / "examples/operator_client.py").read_text())
    assert re.fullmatch(r"Could .*\nTake off at .*\nRevision 2 .*\nNow cancelled\n", life)
    assert pilot.python((ROOT / "examples/resolve_plans.py").read_text()).splitlines() == [
        "fcfs {'survey': 0, 'roof': 1380, 'photo': 1860}",
        "batch {'survey': 720, 'roof': 240, 'photo': 0}",
    ]
