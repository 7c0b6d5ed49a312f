"""An engine that shares its flights, with the test in the place of the service and the DSS."""

import json
import uuid

from skyslot.audit import audit
from skyslot_schemas.sharing import DssResult, ForeignIntent
from skyslot_schemas.stored import split_key
from skyslot_schemas.stored_sharing import StoredIntent
from tests.astm.servers import wire_time
from tests.astm.shapes import SETTINGS, prism, survey
from tests.builders import EPOCH, at, plan
from tests.resolver.engine.driver import Driver

ASTM = dict.fromkeys(("dss_url", "base_url", "token_url", "jwks_url"), "https://127.0.0.1")


class SharingDriver(Driver):
    def __init__(self, astm=None, **settings):
        super().__init__(**SETTINGS | {"astm": ASTM | (astm or {})} | settings)

    def intent(self, plan_id):
        for key, value in self.save().items():
            if split_key(key)[1::2] == ["intent", plan_id]:
                self.operator_id = split_key(key)[2]
                return StoredIntent.load(value)
        return None

    def command(self, plan_id):
        """The state and the details that the DSS is being asked for."""
        publication = self.intent(plan_id).command.publication
        return publication.state, json.loads(publication.details)

    def answer(self, plan_id, outcome="done", now_s=None, **fields):
        intent = self.intent(plan_id)
        if outcome in ("done", "recovered") and (publication := intent.command.publication):
            fields["reference"] = reference(intent.intent_id, intent.commands, publication.state)
        ids = {"operator_id": self.operator_id, "plan_id": plan_id, "intent_id": intent.intent_id}
        fields = ids | {"command": intent.commands, "outcome": outcome} | fields
        return self.send(DssResult(**fields), now_s)

    def accept(self, plan_id):
        """Accepts the plan's commands until it has none."""
        decisions = []
        while (intent := self.intent(plan_id)) and intent.command:
            decisions += self.answer(plan_id)
        return decisions

    def approve(self, request, now_s=None):
        self.send(request, now_s)
        return self.accept(request.plan_id)[-1]

    def wait(self, now_s):
        self.now_s = now_s
        return self.engine.run_due(EPOCH + now_s)


class AuditedDriver(SharingDriver):
    """It keeps its requests and decisions for the audit."""

    def __init__(self):
        super().__init__()
        self.requests, self.decisions = [], []

    def send(self, request, now_s=None, submitted_s=None):
        decisions = super().send(request, now_s, submitted_s)
        self.requests.append(request.model_copy(update={"submitted_at": at(self.now_s)}))
        self.decisions += decisions
        return decisions

    def faults(self):
        findings = audit([self.airspace], self.requests, self.decisions).findings
        return "\n".join(each.message for each in findings)


def reference(intent_id, version, state="Accepted"):
    fields = {"id": intent_id, "version": version, "ovn": f"ovn-{version}", "state": state}
    fields |= {"time_start": wire_time(EPOCH), "time_end": wire_time(EPOCH)}
    return fields | {"manager": "us", "uss_base_url": "", "subscription_id": ""}


def flight(plan_id, takeoff_s=0, x_m=500, **fields):
    return plan(plan_id, takeoff_s, fields.pop("operation", None) or survey(x_m), **fields)


def foreign(start_s, end_s, x_m=500, number=1, version=1, **fields):
    volumes = [prism(x_m, 500, EPOCH + start_s, EPOCH + end_s)] if end_s else []
    names = {"manager": "other", "intent_id": str(uuid.UUID(int=number)), "version": version}
    return ForeignIntent(**names, ovn=f"theirs-{number}-{version}", volumes=volumes, **fields)


def told(decisions):
    """Each decision's plan, its kind, and its reason or else its delay."""
    return [
        (e.plan_id, "held" if e.coordinating else e.kind, e.reason.code if e.reason else e.delay_s)
        for e in decisions
    ]
