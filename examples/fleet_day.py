"""A delivery fleet's day, compressed into half a minute.

Three aircraft each fly out from a depot and back. One is held on the ground, one flies into a
headwind, and one loses its link where another operator is about to fly. Start the service, then:

    skyslot serve --airspaces examples/fleet.toml
    python examples/fleet_day.py [BROKER [PREFIX]]
"""

import asyncio
import sys
import uuid
from datetime import UTC, datetime, timedelta

import skyslot

OPERATOR, AIRSPACE, DAY = "parcels", "depot", uuid.uuid4().hex[:4]
DEPOT = (46.009, 16.013)
DOORS = {"north": (46.0135, 16.013), "east": (46.009, 16.0195), "south": (46.0045, 16.013)}


def now():
    return datetime.now(UTC)


def soon(seconds):
    return now().replace(microsecond=0) + timedelta(seconds=seconds)


async def until(time):
    await asyncio.sleep((time - now()).total_seconds())


def leg(name, start, end, takeoff, **fields):
    """A flight at 40 m, or at 70 m if that saves more than a second. It takes about 3 s."""

    def path(alt_m):
        waypoints = [skyslot.Waypoint(lat=lat, lng=lng, alt_m=alt_m) for lat, lng in (start, end)]
        return skyslot.Linear(waypoints=waypoints, speed_mps=250, climb_mps=100)

    return skyslot.Plan(
        operator_id=OPERATOR,
        plan_id=f"{DAY}-{name}",
        airspace=AIRSPACE,
        takeoff=takeoff,
        operation=path(40),
        alternatives=[skyslot.Alternative(operation=path(70), cost_s=1)],
        **fields,
    )


def say(plan, text):
    print(f"{plan.plan_id.removeprefix(DAY + '-')}: {text}", flush=True)


async def report(client, plan, event, **fields):
    answer = await client.report(OPERATOR, plan.plan_id, event, airspace=AIRSPACE, **fields)
    say(plan, f"reported {event}, and is {answer.state}")


async def clearance(client, plan, is_held):
    """Waits until the plan may take off. Returns the plan as last amended, and its status."""
    while True:
        # Ask again up to the last moment: an approval can be moved, revoked or cut.
        status = await client.status(OPERATOR, plan.plan_id, airspace=AIRSPACE)
        standing = status.standing
        if status.state in ("rejected", "revoked", "cancelled"):
            sys.exit(f"{plan.plan_id} is {status.state}: {status.reason}")
        if status.state.is_waiting or (standing and now() < standing.approved_takeoff):
            await asyncio.sleep(0.3)
        elif standing and now() <= standing.latest_takeoff and not is_held:
            return plan, status
        else:
            say(plan, "still on the ground, and asks for a new time")
            update = {"revision": plan.revision + 1, "takeoff": soon(2), "on_ground": True}
            plan, is_held = plan.model_copy(update=update), False
            await client.submit(plan)


async def cruise(client, plan):
    status = await client.status(OPERATOR, plan.plan_id, airspace=AIRSPACE)
    if status.standing:
        await until(status.standing.ends_at - timedelta(seconds=1))


async def fly(client, plan, in_the_air=cruise, is_held=False):
    plan, status = await clearance(client, plan, is_held)
    operation = skyslot.approved_operation(plan, status)
    say(plan, f"takes off for {operation.waypoints[0].alt_m:g} m")
    await report(client, plan, "departed", approved_takeoff=status.standing.approved_takeoff)
    await in_the_air(client, plan)
    await report(client, plan, "landed")


async def headwind(client, plan):
    await report(client, plan, "late", late_s=4)
    await cruise(client, plan)


async def lost_link(client, plan):
    lat, lng = DOORS["south"]
    circle = skyslot.Circle(lat=lat, lng=lng, radius_m=200)
    area = skyslot.Area(circle=circle, ceiling_m=120, duration_s=600)
    await report(client, plan, "contingent", operation=area)
    await asyncio.sleep(2)  # The link returns, and the aircraft is found at the door.


async def round_trip(client, name, **mishaps):
    out = leg(f"{name}-out", DEPOT, DOORS[name], soon(6))
    after = skyslot.PreviousLeg(plan_id=out.plan_id, turnaround_s=1)
    back = leg(f"{name}-back", DOORS[name], DEPOT, soon(6), after=after)
    for plan in (out, back):
        answer = await client.submit(plan, final=False)
        say(plan, f"is {answer.state}, {answer.delay_s} s later than asked")
    await fly(client, out, **mishaps)
    await fly(client, back)


async def main():
    async with skyslot.AsyncClient(skyslot.Connection(*sys.argv[1:3])) as client:
        lat, lng = DOORS["south"]
        survey = skyslot.Plan(
            operator_id="surveys",
            plan_id=f"{DAY}-survey",
            airspace=AIRSPACE,
            takeoff=soon(300),
            notice_s=3600,  # A notice this long asks for a firm answer now.
            operation=skyslot.Area(
                circle=skyslot.Circle(lat=lat, lng=lng, radius_m=50), ceiling_m=60, duration_s=60
            ),
        )
        await client.submit(survey)
        await asyncio.gather(
            round_trip(client, "north", is_held=True),
            round_trip(client, "east", in_the_air=headwind),
            round_trip(client, "south", in_the_air=lost_link),
        )
        moved = await client.status("surveys", survey.plan_id, airspace=AIRSPACE)
        say(survey, f"gave way for the reason {moved.reason and moved.reason.code}")
        await client.cancel("surveys", survey.plan_id, airspace=AIRSPACE)
        print("Live plans at the end of the day:", len(await client.plans(OPERATOR)))


asyncio.run(main())
