"""Faults between a service of two workers and the DSS. Each checks what is special to it.

`Skyslot.verify` then checks what holds after all: no approval without its intent, no orphan, and
no version with two bodies.
"""

import itertools
import signal
import threading
import time
from contextlib import contextmanager

from tests.astm.deployment import kill, seconds
from tests.astm.servers import Drop, Refusal
from tests.astm.shapes import prism
from tests.service_fixtures import wait_until

_rounds = itertools.count()


def _new_plan():
    """An id, and a take-off that is clear of every earlier round's."""
    number = next(_rounds)
    return f"plan-{number}", round(time.time()) + 7200 + 300 * (number % 200)


def _is_write(request):
    is_intent = request.verb == "PUT" and "operational_intent_references" in request.path
    return is_intent and b"notify_for_constraints" in request.raw  # Test providers never send that.


@contextmanager
def _hooked(server, moment, hook):
    setattr(server, moment, hook)
    try:
        yield
    finally:
        setattr(server, moment, lambda request: None)


@contextmanager
def _at_next_write(dss, moment, act):
    """Acts once: `before` Skyslot's next write, or `after` its next successful one."""
    has_fired, once = threading.Event(), threading.Lock()

    def hook(request):
        is_due = _is_write(request) and request.status in (None, 200, 201)
        if is_due and once.acquire(blocking=False):
            has_fired.set()
            act()

    with _hooked(dss, moment, hook):
        yield
        assert has_fired.wait(90), "the DSS got no write"


def _drop():
    raise Drop


def kill_before_the_commit(service):
    """The DSS has accepted, and the worker dies before Kafka hears of it."""
    (plan_id, takeoff), leader = _new_plan(), service.leader()
    with _at_next_write(service.deployment.dss, "after", lambda: kill(leader)):
        service.file_plan(plan_id, takeoff)
    service.wait_for(plan_id, "approved")
    leader.start()


def lose_an_answer(service):
    """Subscribers hear of the intent all the same, and an amendment survives the same fault."""
    (plan_id, takeoff), deployment = _new_plan(), service.deployment
    with _at_next_write(deployment.dss, "after", _drop):
        service.file_plan(plan_id, takeoff)
    service.wait_for(plan_id, "approved")
    intent_id, heard = service.reference(plan_id)["id"], deployment.watcher.notifications
    wait_until(lambda: intent_id in [e["operational_intent_id"] for e in heard], "a notification")
    with _at_next_write(deployment.dss, "after", _drop):
        service.file_plan(plan_id, takeoff + 100, revision=2)
    wait_until(lambda: service.decisions(plan_id)[-1]["standing"]["revision"] == 2, "revision 2")


def race_for_keys(service):
    """Another provider takes the slot at the last moment, and tells nobody."""
    (plan_id, takeoff), rival = _new_plan(), service.deployment.provider("rival")
    volumes, taken = [prism(500, 500, takeoff, takeoff + 100)], []
    dss = service.deployment.dss
    with _at_next_write(dss, "before", lambda: taken.append(rival.publish(volumes, notify=False))):
        service.file_plan(plan_id, takeoff)
    approval = service.wait_for(plan_id, "approved")
    assert seconds(approval["approved_takeoff"]) == takeoff + 110
    assert approval["blocked_by"] == [
        {"operator_id": "rival", "plan_id": taken[0], "foreign": True}
    ]
    rival.remove(taken[0])


def dss_outage(service):
    """Nothing is approved meanwhile, and a cancellation gets through afterwards."""

    def refuse(request):
        raise Refusal(503, "the DSS is away")

    (cancelled, earlier), (plan_id, takeoff) = _new_plan(), _new_plan()
    service.file_plan(cancelled, earlier)
    service.wait_for(cancelled, "approved")
    with _hooked(service.deployment.dss, "before", refuse):
        service.file_plan(plan_id, takeoff)
        service.cancel(cancelled)
        wait_until(lambda: service.intents().get(plan_id, {}).get("failure"), "a failed write")
        assert [e["standing"] for e in service.decisions(plan_id)] == [None]
    service.wait_for(plan_id, "approved")


def silent_provider(service):
    """It holds up the plan beside its flight, and no plan elsewhere."""
    (near, takeoff), (far, _) = _new_plan(), _new_plan()
    silent, speaks = service.deployment.provider("silent"), threading.Event()
    with _hooked(silent, "before", lambda request: speaks.wait(120)):
        flight = silent.publish([prism(500, 650, takeoff, takeoff + 100)], notify=False)
        service.file_plan(near, takeoff)
        service.file_plan(far, takeoff, 5000, 5000)
        service.wait_for(far, "approved")
        assert [e["standing"] for e in service.decisions(near)] == [None]
        speaks.set()
    assert service.wait_for(near, "approved")["delay_s"] == 0
    silent.remove(flight)


def two_workers_at_once(service):
    """A paused leader's write arrives after its successor has made and deleted the same intent."""
    (plan_id, takeoff), leader, arrives = _new_plan(), service.leader(), threading.Event()
    dss = service.deployment.dss

    def pause():
        leader.signal_all(signal.SIGSTOP)
        service.balancer.workers.remove(leader)
        arrives.wait(120)

    with _at_next_write(dss, "before", pause):
        service.file_plan(plan_id, takeoff)
    service.wait_for(plan_id, "approved")
    intent_id = service.reference(plan_id)["id"]
    service.cancel(plan_id)
    wait_until(lambda: plan_id not in service.intents(), "the deletion")
    arrives.set()
    wait_until(lambda: sum(e["id"] == intent_id for e in dss.writes) == 2, "the late write")
    leader.signal_all(signal.SIGCONT)
    service.balancer.workers.append(leader)


FAULTS = (
    lose_an_answer,
    race_for_keys,
    dss_outage,
    silent_provider,
    two_workers_at_once,
    kill_before_the_commit,
)
