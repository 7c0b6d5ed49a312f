"""Three flights want one place at one time. No broker is needed.

python examples/resolve_plans.py
"""

import skyslot

airspace = skyslot.Airspace(
    name="park", origin=skyslot.Point(lat=48.20, lng=16.39), size_m=(2000, 2000, 120), fairness=0
)
plans = [
    {
        "operator_id": "op-1",
        "plan_id": plan_id,
        "takeoff": "2030-06-03T08:00:00Z",
        "operation": {
            "kind": "area",
            "circle": {"lat": 48.21, "lng": 16.40, "radius_m": 40},
            "ceiling_m": 45,
            "duration_s": duration_s,
        },
    }
    for plan_id, duration_s in [("survey", 1200), ("roof", 300), ("photo", 60)]
]

for mode in ("fcfs", "batch"):
    resolution = skyslot.resolve(plans, airspace.with_settings(mode=mode))
    delays_s = {name: resolution.final(name).delay_s for name in ("survey", "roof", "photo")}
    print(mode, delays_s)
