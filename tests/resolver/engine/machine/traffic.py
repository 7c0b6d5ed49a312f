"""Rules for what operators and authorities send: few plans, mostly in each other's way."""

from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from skyslot_schemas.requests import BarOperator, EndHolds, LiftGeofence, Plan
from tests.builders import at, cancel, diversion, geofence, hover, plan, point, report
from tests.resolver.engine.machine.service import Service
from tests.strategies import areas, cell_operations, outlines, paths, volume

names = st.sampled_from("abcdef")
operators = st.sampled_from(["op", "op", "other"])
hovers = st.builds(hover, st.integers(0, 90), st.sampled_from([5, 5, 6, 3]))
flights = st.one_of(hovers, hovers, cell_operations(), paths())
leads_s = st.sampled_from([100, 100, 200, 50, 20.25, 0, -3, -6])
alternatives = st.fixed_dictionaries(
    {
        "operation": st.one_of(flights, st.builds(hover, z=st.sampled_from([3, 9]))),
        "cost_s": st.sampled_from([0, 10, 35.5]),
    }
)
options = st.fixed_dictionaries(
    {},
    optional={
        "priority": st.sampled_from([5, 100, 101, 102]),
        "accept_overlap": st.just(True),
        "accept_earlier": st.just(True),
        "max_delay_s": st.sampled_from([60, 0]),
        "alternatives": st.lists(alternatives, min_size=1, max_size=2),
        "notice_s": st.sampled_from([60.5, 1000]),
    },
)
legs = st.fixed_dictionaries({"plan_id": names, "turnaround_s": st.sampled_from([0, 12.5, 60])})
AROUND = {"circle": point(275, 275, radius_m=150)}
reports = st.sampled_from(
    [
        {"event": "departed"},
        {"event": "landed"},
        {"event": "late", "late_s": 45},
        {
            "event": "contingent",
            "operation": {"kind": "area", "ceiling_m": 50, "duration_s": 30} | AROUND,
        },
    ]
)
places = st.sampled_from([(275, 275, 100), (30, 30, 15), (370, 275, 40)])


def has_plans(machine):
    return bool(machine.revisions)


class Traffic(Service):
    def __init__(self):
        super().__init__()
        self.revisions = {}

    @rule(
        name=names,
        operator=operators,
        lead_s=leads_s,
        operation=flights,
        step=st.sampled_from([1, 1, 1, 1, 0, -1]),
        kind=st.sampled_from(["plan"] * 7 + ["probe"]),
        after=st.one_of(st.none(), st.none(), legs),
        within_s=st.sampled_from([None, None, 120]),
        fields=options,
    )
    def file(self, name, operator, lead_s, operation, step, kind, after, within_s, fields):
        fields = fields | {"arrive_by": within_s and at(self.now_s + lead_s + within_s)}
        self._file((operator, name), lead_s, operation, step, type=kind, after=after, **fields)

    @rule(
        durations_s=st.lists(st.sampled_from([90, 40, 5]), min_size=2, max_size=4),
        lead_s=st.sampled_from([150, 100, 40]),
        operator=operators,
    )
    def crowd(self, durations_s, lead_s, operator):
        for index, duration_s in enumerate(durations_s):
            key = operator if index % 2 else "op", f"p{len(self.revisions)}"
            self._file(key, lead_s, hover(duration_s), accept_earlier=index > 1)

    @precondition(has_plans)
    @rule(data=st.data(), lead_s=leads_s, operation=flights, after=legs, fields=options)
    def add_leg(self, data, lead_s, operation, after, fields):
        operator, previous = self._some_plan(data)
        key = operator, f"p{len(self.revisions)}"
        self._file(key, lead_s, operation, after=after | {"plan_id": previous}, **fields)

    @precondition(has_plans)
    @rule(data=st.data(), lead_s=leads_s, operation=flights, on_ground=st.booleans())
    def amend(self, data, lead_s, operation, on_ground):
        key = self._some_plan(data, has_left=on_ground)
        plans = (each for each in self.follower.requests if isinstance(each, Plan))
        after = [each.after for each in plans if (each.operator_id, each.plan_id) == key][-1]
        self._file(key, lead_s, operation, on_ground=on_ground, after=after)

    @rule(operator=operators, lead_s=leads_s, operation=hovers, accept_overlap=st.booleans())
    def emergency(self, operator, lead_s, operation, accept_overlap):
        key = operator, f"p{len(self.revisions)}"
        self._file(key, lead_s, operation, priority=101, accept_overlap=accept_overlap)

    @precondition(has_plans)
    @rule(data=st.data(), ago_s=st.sampled_from([None, 2.5, 500]))
    def depart(self, data, ago_s):
        key = self._some_plan(data, has_left=True)
        self._report(key, "departed", at=ago_s and at(self.now_s - ago_s), **self._named(data, key))

    @precondition(has_plans)
    @rule(data=st.data(), report=reports, source=st.sampled_from(["operator", "monitor"]))
    def report_in_any_state(self, data, report, source):
        """For a plan that may be waiting, moved, amended, revoked, cancelled or over."""
        key = data.draw(st.sampled_from(list(self.revisions)))
        self._report(key, source=source, **report, **self._named(data, key))

    @precondition(has_plans)
    @rule(data=st.data(), to=places, priority=st.sampled_from([0, 0, 100, 101]))
    def divert(self, data, to, priority):
        """From where most flights hover. Mostly, the flight reports its departure first."""
        key = self._some_plan(data, has_left=True)
        if key not in self.follower.flying and data.draw(st.integers(0, 3)):
            self._report(key, "departed")
        revision = self.revisions[key] = self.revisions[key] + 1
        fields = {"operator_id": key[0], "revision": revision, "priority": priority}
        self._send(diversion(key[1], (275, 275, 15), to, **fields))

    @precondition(has_plans)
    @rule(data=st.data())
    def end_holds(self, data):
        operator, name = self._some_plan(data)
        self._send(EndHolds(operator_id=operator, plan_id=name))

    @precondition(has_plans)
    @rule(barred=st.booleans())
    def bar(self, barred):
        self._send(BarOperator(operator_id="other", barred=barred))

    @precondition(has_plans)
    @rule(data=st.data(), late_s=st.sampled_from([60, 15.5, 0, 500]))
    def be_late(self, data, late_s):
        self._report(self._some_plan(data, has_left=True), "late", late_s=late_s)

    @precondition(has_plans)
    @rule(data=st.data(), area=st.one_of(st.none(), areas()))
    def lose_link(self, data, area):
        key = self._some_plan(data, has_left=True)
        volumes = [volume(AROUND, 0, 100, self.now_s - 9, self.now_s + 200)]
        operation = area or {"kind": "volumes", "volumes": volumes}
        self._report(key, "contingent", operation=operation)

    @precondition(has_plans)
    @rule(data=st.data())
    def land(self, data):
        self._report(self._some_plan(data, has_left=True), "landed")

    @precondition(has_plans)
    @rule(data=st.data(), revision=st.sampled_from([None, None, 1, 2]))
    def withdraw(self, data, revision):
        operator, name = self._some_plan(data)
        self._send(cancel(name, operator, revision=revision))

    @precondition(has_plans)
    @rule(data=st.data())
    def resend(self, data):
        self._send(data.draw(st.sampled_from(self.follower.requests)))

    @rule(
        name=st.sampled_from("xy"),
        outline=st.one_of(st.just({}), outlines()),
        span_s=st.sampled_from([(0, 100), (60, 250.5), (-50, 30), None]),
        exempt=st.sampled_from(
            [
                {},
                {"exempt_operators": ["other"]},
                {"exempt_plans": [{"operator_id": "op", "plan_id": "p0"}]},
            ]
        ),
    )
    def close(self, name, outline, span_s, exempt):
        times = [self.now_s + each for each in span_s or ()]
        self._send(geofence(name, *times, **exempt, **outline))

    @precondition(lambda self: any(each.type == "geofence" for each in self.follower.requests))
    @rule(name=st.sampled_from("xy"))
    def lift(self, name):
        self._send(LiftGeofence(geofence_id=name))

    def _some_plan(self, data, has_left=False):
        """Mostly a live one, and with `has_left` mostly once its approved take-off has come."""
        follower, now = self.follower, at(self.now_s)
        live = [key for key, each in follower.standing.items() if each and each.ends_at >= now]
        live += sorted(key for key, _ in follower.waiting)
        key = data.draw(st.sampled_from([*live * 4, *self.revisions]))
        if has_left and (standing := follower.standing.get(key)):
            after_s = data.draw(st.sampled_from([5, 0, 45, -500]))
            self.wait((standing.approved_takeoff - now).total_seconds() + after_s, "solves")
        return key

    def _named(self, data, key):
        """The take-off that a report names, if any: the last one given, or an earlier one."""
        takeoffs = self.follower.takeoffs.get(key, [])[-3:]
        return {"approved_takeoff": data.draw(st.sampled_from([None, None, *takeoffs]))}

    def _file(self, key, lead_s, operation, step=1, **fields):
        revision = self.revisions[key] = max(1, self.revisions.get(key, 0) + step)
        fields |= {"revision": revision, "request_id": f"r{len(self.follower.requests)}"}
        self._send(plan(key[1], self.now_s + lead_s, operation, key[0], **fields))

    def _report(self, key, event, **fields):
        self._send(report(key[1], event, key[0], **fields))

    def _send(self, request):
        request = request.model_copy(update={"submitted_at": at(self.now_s)})
        self.follower.note(request)
        decisions = self.both(lambda driver: driver.send(request, self.now_s))
        asked = request.type, request.request_id
        assert asked in [(each.request_type, each.request_id) for each in decisions]
