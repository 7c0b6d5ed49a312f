"""A whole deployment on loopback: an authority, a DSS, other providers, and Skyslot services."""

import json
import signal
import time
import uuid
from collections import defaultdict
from contextlib import ExitStack, suppress
from datetime import UTC, datetime

import httpx

from skyslot import Client
from skyslot_stream.kafka.connection import Connection
from tests.astm.dss import Dss
from tests.astm.servers import SECRET, Authority, Provider, Refusal, Server, seconds_of
from tests.astm.shapes import SETTINGS, prism, survey
from tests.builders import ORIGIN
from tests.faults.history import Witness, read_all
from tests.service_fixtures import Service, wait_until


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {toml(v)}" for k, v in value.items()) + "}"
    return json.dumps(value)


class Balancer(Server):
    """One address for a service's workers. It passes each request to the first that answers."""

    def __init__(self):
        super().__init__()
        self.workers = []
        self._client = httpx.Client(timeout=3, trust_env=False)
        self.routes = [(verb, "(.*)", self._pass_on) for verb in ("GET", "POST")]

    def _pass_on(self, request, path):
        headers = {"Authorization": request.headers.get("Authorization", "")}
        for worker in list(self.workers):
            with suppress(httpx.TransportError):
                url = worker.url + path
                answer = self._client.request(
                    request.verb, url, content=request.raw, headers=headers
                )
                if answer.status_code != 503:
                    return answer.status_code, answer.content
        raise Refusal(502, "no worker answers")


class Deployment:
    """`watcher` is a provider that subscribes to all of the test airspace."""

    def __init__(self, directory, broker):
        self.directory, self.broker, self.exits = directory, broker, ExitStack()

    def __enter__(self):
        self.authority = self.exits.enter_context(Authority())
        self.dss = self.exits.enter_context(Dss(self.authority.key))
        self.watcher = self.provider("watcher")
        self.watcher.subscribe(prism(3000, 3000, time.time(), time.time() + 80_000, half_m=4000))
        return self

    def __exit__(self, *_):
        self.exits.close()

    def provider(self, name):
        return self.exits.enter_context(Provider(name, self.authority, self.dss))

    def astm_table(self, name, base_url):
        return {
            "dss_url": self.dss.url,
            "base_url": base_url,
            "token_url": f"{self.authority.url}/token",
            "jwks_url": f"{self.authority.url}/jwks",
            "client_id": name,
            "allow_http": True,
            "allowed_networks": ["127.0.0.0/8"],
        }


class Skyslot:
    """A service in a deployment. With several workers, they are behind a balancer."""

    def __init__(self, deployment, name, workers=1, options=(), airspaces=None, **astm):
        self.deployment, self.name = deployment, name
        # Each plan's intents that `verify` has seen. A repair gives a plan a new one.
        self._intent_ids = defaultdict(set)
        self.connection = Connection(deployment.broker, f"{name}-{uuid.uuid4().hex[:8]}")
        self.file = deployment.directory / f"{name}.toml"
        where = self.file, deployment.broker, self.connection.prefix
        options = ["--session-timeout-s=2", "--partitions=1", *options]
        secret = {"SKYSLOT_ASTM_CLIENT_SECRET": SECRET}
        self.workers = [
            Service(*where, deployment.directory / f"{name}-{n}.log", options, secret)
            for n in range(workers)
        ]
        self.url = self.workers[0].url
        if workers > 1:
            self.balancer = deployment.exits.enter_context(Balancer())
            self.balancer.workers, self.url = list(self.workers), self.balancer.url
        common = SETTINGS | {"origin": ORIGIN, "mode": "fcfs"}
        common["astm"] = deployment.astm_table(name, self.url) | astm
        self.file.write_text(
            "".join(
                f"[airspace.{airspace}]\n"
                + "".join(f"{k} = {toml(v)}\n" for k, v in (common | own).items() if v is not None)
                for airspace, own in (airspaces or {"city": {}}).items()
            )
        )
        for worker in self.workers:
            worker.start(wait=False)
            deployment.exits.callback(kill, worker)

    def wait_ready(self):
        for worker in self.workers:
            worker.wait_ready()
        wait_until(lambda: any(e.events("sharing_led_here") for e in self.workers), "a leader")
        self.client = self.deployment.exits.enter_context(Client(self.connection))
        self.witness = Witness(self.connection)
        self.deployment.exits.callback(self.witness.close)
        return self

    def leader(self):
        def leaders():
            live = (each for each in self.workers if each.status("/readyz") == 200)
            return [e for e in live if any(s.name == "skyslot_astm_dss_up" for s in e.samples())]

        return wait_until(lambda: len(found := leaders()) == 1 and found[0], "one leader")

    def file_plan(self, plan_id, takeoff, x_m=500, y_m=500, operator_id="op", **fields):
        plan = {"operator_id": operator_id, "plan_id": plan_id, "operation": survey(x_m, y_m)}
        self.client.publish(plan | {"takeoff": datetime.fromtimestamp(takeoff, UTC)} | fields)

    def cancel(self, plan_id):
        self.client.publish({"type": "cancel", "operator_id": "op", "plan_id": plan_id})

    def decisions(self, plan_id):
        return [each for each in list(self.witness.decisions) if each["plan_id"] == plan_id]

    def wait_for(self, plan_id, *kinds):
        """The plan's first decision of one of these kinds."""

        def found():
            return next((each for each in self.decisions(plan_id) if each["kind"] in kinds), None)

        return wait_until(found, f"{plan_id} to be {' or '.join(kinds)}", 90)

    def intents(self):
        """The stored intent of each plan, as Kafka has it."""
        table = {tuple(json.loads(e.key())): e.value() for e in read_all(self.connection, "occup")}
        return {k[3]: json.loads(v) for k, v in table.items() if k[1] == "intent" and v}

    def reference(self, plan_id):
        intent_id = self.intents()[plan_id]["intent_id"]
        return next(each for each in self.deployment.dss.intents() if each["id"] == intent_id)

    def verify(self):
        """Waits until the DSS and Kafka agree, and checks what others were shown on the way."""
        with suppress(AssertionError):
            wait_until(lambda: not self._disagreement(), "the DSS and Kafka to agree", 60)
        assert not self._disagreement(), self._disagreement()
        bodies, watcher = defaultdict(set), self.deployment.watcher
        shown = [each.get("operational_intent") for each in list(watcher.notifications)]
        writes = [each for each in self.deployment.dss.writes if each["manager"] == self.name]
        for plan_id, decision in self._approvals().items():
            intent = watcher.details_of(reference := self.reference(plan_id))
            assert intent["reference"]["ovn"] == reference["ovn"]
            assert _covers(intent["details"]["volumes"], decision["standing"]), plan_id
            given = next(
                e for e in self.decisions(plan_id) if e["standing"] == decision["standing"]
            )
            earlier = (e for e in writes if e["at"] <= seconds(given["decided_at"]))
            self._intent_ids[plan_id].add(reference["id"])
            own = (each for each in earlier if each["id"] in self._intent_ids[plan_id])
            assert any(_covers([each], given["standing"]) for each in own), f"{plan_id} was early"
            shown.append(intent)
        for intent in filter(None, shown):
            version = intent["reference"]["id"], intent["reference"]["version"]
            bodies[version].add(json.dumps(intent["details"], sort_keys=True))
        assert all(len(each) == 1 for each in bodies.values()), "a version has two bodies"

    def _approvals(self):
        last = {e["plan_id"]: e for e in list(self.witness.decisions) if e["type"] == "plan"}
        standing = {plan_id: each for plan_id, each in last.items() if each["standing"]}
        return {
            k: e for k, e in standing.items() if seconds(e["standing"]["ends_at"]) > time.time()
        }

    def _disagreement(self):
        stored = self.intents()
        # After a repair, an intent has neither until the decider first looks at it.
        if pending := [k for k, e in stored.items() if "command" in e or "reference" not in e]:
            return f"commands are pending: {pending}"
        if differing := stored.keys() ^ self._approvals().keys():
            return f"these have either an approval or an intent: {differing}"
        ours = {(each["intent_id"], each["reference"]["ovn"]) for each in stored.values()}
        theirs = {(each["id"], each["ovn"]) for each in self.deployment.dss.intents(self.name)}
        return ours ^ theirs and f"only one of Kafka and the DSS has {ours ^ theirs}"


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def kill(worker):
    if worker.process.poll() is None:
        worker.signal_all(signal.SIGKILL)
        worker.process.wait()


def _covers(volumes, standing):
    first = min(seconds_of(each["time_start"]) for each in volumes)
    last = max(seconds_of(each["time_end"]) for each in volumes)
    return first <= seconds(standing["approved_takeoff"]) and seconds(standing["ends_at"]) <= last
