"""Sharing through a DSS: how quickly others are served, and what two providers cost in delay.

The services and Kafka are real, and the DSS and the other providers are those of the tests.
"""

import importlib
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.frame import Line, Options
from skyslot.api import resolve
from skyslot.audit import audit
from skyslot.broker import LocalBroker
from skyslot.files import load_airspaces
from skyslot.traffic import generate
from skyslot_schemas.base import to_time
from skyslot_schemas.requests import Plan
from skyslot_schemas.settings import Airspace

_FLIGHTS_AN_HOUR = 1667
_SLOW_S = 4
# The tests' airspace, at the size and with the margins of a city.
_CITY = {"size_m": [12_000, 12_000, 150], "speed_tolerance": 0.05}

rig: Any = importlib.import_module("tests.astm.deployment")


def latency(options: Options) -> Iterator[Line]:
    """Files plans at a city's rate, while one subscriber is slow and another asks for details."""
    count = options.scaled(140)
    with _deployment() as deployment:
        service = rig.Skyslot(deployment, "skyslot", airspaces={"city": _CITY}).wait_ready()
        watcher, slow = deployment.watcher, deployment.provider("slow")
        slow.before = lambda request: time.sleep(_SLOW_S)
        everywhere = rig.prism(6000, 6000, time.time(), time.time() + 80_000, half_m=7000)
        for provider in watcher, slow:
            provider.subscribe(everywhere)
        details_s = []
        for index, plan in enumerate(_traffic(service, options.seed, count, 3600)):
            next_at = time.monotonic() + 3600 / _FLIGHTS_AN_HOUR
            # Many are activated during the run.
            takeoff = to_time(round(time.time()) + 70 + 20 * (index % 10))
            service.client.publish(plan.model_copy(update={"takeoff": takeoff}))
            for reference in deployment.dss.intents("skyslot")[-3:]:
                asked_at = time.monotonic()
                watcher.details_of(reference)
                details_s.append(time.monotonic() - asked_at)
            time.sleep(max(0, next_at - time.monotonic()))
        writes = list(deployment.dss.writes)
        time.sleep(5)
        heard = {
            (intent["reference"]["id"], intent["reference"]["version"]): each["at"]
            for each in watcher.notifications
            if (intent := each.get("operational_intent"))
        }
        notified_s = [heard.get((e["id"], e["version"]), 1e9) - e["at"] for e in writes]
        approvals = [each for each in service.witness.decisions if each["kind"] == "approved"]
        approval_s = [
            rig.seconds(e["decided_at"]) - rig.seconds(e["submitted_at"]) for e in approvals
        ]
    yield _percentile("Details", details_s, 1)
    yield _percentile("Notifications", notified_s, 5)
    yield _percentile(f"Approvals, with a subscriber that takes {_SLOW_S} s", approval_s, 1)


def two_providers(options: Options) -> Iterator[Line]:
    """A day's operators are split between two services, and then all are given to one."""
    with _deployment() as deployment:
        names = "east", "west"
        services = [rig.Skyslot(deployment, name, airspaces={"city": _CITY}) for name in names]
        for service in services:
            service.wait_ready()
        plans = _traffic(services[0], options.seed, options.scaled(2000), 12 * 3600)
        operators = sorted({each.operator_id for each in plans})
        home = {each.plan_id: services[operators.index(each.operator_id) % 2] for each in plans}
        started_at = time.monotonic()
        for index, plan in enumerate(plans):
            home[plan.plan_id].client.publish(plan)
            earlier = plans[max(0, index - 3)].plan_id  # So the two services race for slots.
            home[earlier].wait_for(earlier, "approved", "rejected")
        for plan in plans[-4:]:
            home[plan.plan_id].wait_for(plan.plan_id, "approved", "rejected")
        rate = len(plans) / (time.monotonic() - started_at)
        last = {e["plan_id"]: e for each in services for e in each.witness.decisions}
        shared = _airspace_of(services[0])
        refusals = sum(each.status == 409 for each in deployment.dss.requests)
    flown = [
        plan.model_copy(update={"takeoff": datetime.fromisoformat(standing["approved_takeoff"])})
        for plan in plans
        if (standing := last[plan.plan_id]["standing"])
    ]
    alone = shared.with_settings(astm=None)
    conflicts = len(audit([alone], flown).findings)
    what = f"{len(plans):,} plans in two services, with {refusals} writes refused for their keys"
    yield Line(what, f"{conflicts} conflicts in {len(flown):,} flights", "", "0", not conflicts)
    delay_s = np.mean([last[each.plan_id]["delay_s"] for each in flown])
    beside = f"one service {_mean_delay_s(plans, shared):.1f} s"
    beside += f"; {_mean_delay_s(plans, alone):.1f} s if it does not share"
    yield Line("Mean delay", f"{delay_s:.1f} s", beside, "", None)
    yield Line("Intents a second, four plans at a time", f"{rate:.1f}", "", "", None)


@contextmanager
def _deployment() -> Iterator[Any]:
    with (
        tempfile.TemporaryDirectory() as directory,
        LocalBroker() as broker,
        rig.Deployment(Path(directory), broker.address) as deployment,
    ):
        yield deployment


def _airspace_of(service: Any) -> Airspace:
    return load_airspaces(service.file)["city"]


def _traffic(service: Any, seed: int, count: int, duration_s: float) -> list[Plan]:
    """The city preset's flights, for tomorrow, in order of submission."""
    start = to_time(round(time.time())) + timedelta(days=1)
    airspace = _airspace_of(service)
    made = generate("city", airspace, seed=seed, count=count, start=start, duration_s=duration_s)
    plain = {"airspace": "city", "priority": 0}
    return [each.model_copy(update=plain) for each in made if isinstance(each, Plan)]


def _mean_delay_s(plans: Sequence[Plan], airspace: Airspace) -> float:
    rows = resolve(plans, airspace).rows()
    return float(np.mean([row["delay_s"] for row in rows if row["status"] == "approved"]))


def _percentile(what: str, seconds: Sequence[float], most_s: float) -> Line:
    p95_s = float(np.percentile(seconds, 95))
    what = f"{what}: 95th percentile of {len(seconds)}"
    return Line(what, f"{p95_s:.3f} s", "", f"≤ {most_s} s", p95_s <= most_s)
