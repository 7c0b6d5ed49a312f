"""A plan's life against a running service: probe, submit, amend, look up, cancel.

Run it after the first two commands of docs/operators/guide.md:

    python examples/operator_client.py [BROKER]
"""

import sys
import uuid
from datetime import UTC, datetime, timedelta

import skyslot

takeoff = datetime.now(UTC).replace(microsecond=0) + timedelta(hours=6)
plan = skyslot.Plan(
    operator_id="op-1",
    plan_id=f"roof-{uuid.uuid4().hex[:6]}",
    takeoff=takeoff,
    operation=skyslot.Area(
        circle=skyslot.Circle(lat=48.2120, lng=16.4025, radius_m=40), ceiling_m=45, duration_s=600
    ),
)

with skyslot.Client(*sys.argv[1:2]) as client:
    print("Could take off at", client.probe(plan).approved_takeoff)

    decision = client.submit(plan)
    if decision.standing is None:
        sys.exit(f"Refused: {decision.reason}")
    print("Take off at", decision.standing.approved_takeoff)

    client.amend(plan.model_copy(update={"takeoff": takeoff + timedelta(hours=1)}))
    status = client.status(plan.operator_id, plan.plan_id)
    if status and status.standing:
        print(f"Revision {status.standing.revision} takes off at", status.standing.approved_takeoff)

    print("Now", client.cancel(plan.operator_id, plan.plan_id).status)
