"""The engine's side of sharing. Each flight is a survey of 60 s, with a window of 30 s."""

import pytest

from skyslot import resolve
from skyslot.audit import audit
from skyslot_resolver.engine.rebuild import Rebuilder
from skyslot_schemas.errors import SkyslotError
from tests.astm.driver import ASTM, SharingDriver, flight, foreign, reference, told
from tests.astm.shapes import SETTINGS, survey
from tests.builders import airspace, at, cancel, geofence, linear, point, rectangle, report

RESCUE = {"operator_id": "rescue", "priority": 100}


@pytest.fixture
def sky():
    return SharingDriver()


def test_a_slot_is_held_without_a_standing_until_the_dss_accepts_it(sky):
    held = sky.ask(flight("a"))
    assert (held.status, held.state, held.coordinating) == ("queued", "queued", True)
    assert (held.standing, held.estimate.takeoff) == (None, at(0))
    assert told(sky.send(flight("b"))) == [("b", "held", 100)]
    sky.restart()
    (approval,) = sky.answer("a")
    assert (approval.kind, approval.standing.approved_takeoff) == ("approved", at(0))
    assert approval.request_type == "plan"


def test_an_intent_is_activated_before_take_off_and_removed_after_the_flight(sky):
    sky.approve(flight("a"))
    assert (sky.wait(-61), sky.intent("a").command) == ([], None)
    assert (sky.wait(-59), sky.command("a")[0]) == ([], "Activated")
    assert sky.accept("a") == sky.wait(89) == []
    assert sky.intent("a").command is None
    sky.wait(91)
    assert sky.intent("a").command.publication is None
    sky.accept("a")
    assert sky.intent("a") is None


def test_a_flight_that_cannot_be_activated_loses_its_take_off_window(sky):
    sky.approve(flight("a"))
    sky.wait(-59)
    assert sky.answer("a", "unavailable", cause="the DSS is away") == sky.wait(-11) == []
    (alert,) = sky.wait(-10)
    assert (alert.reason.code, alert.standing.latest_takeoff) == (
        "coordination_unavailable",
        at(-10),
    )
    assert "the DSS is away" in alert.reason.message


def test_an_imminent_flight_is_approved_only_once_it_is_activated(sky):
    sky.ask(flight("a"), now_s=-20)
    assert sky.answer("a") == []
    assert told(sky.answer("a")) == [("a", "approved", 0)]


def test_a_plan_waits_for_the_dss_and_is_then_rejected(sky):
    sky.ask(flight("a"))
    assert sky.answer("a", "unavailable", cause="no answer") == sky.wait(-3481) == []
    assert told(sky.wait(-3479)) == [("a", "rejected", "coordination_unavailable")]
    assert sky.intent("a").command.publication is None  # The write may have arrived after all.
    assert told(sky.send(flight("b"))) == [("b", "held", 0)]


def test_a_take_off_that_passes_while_it_is_held_is_never_approved(sky):
    sky.ask(flight("a"), now_s=-5)
    assert told(sky.wait(31)) == [("a", "held", "coordination_unavailable")]
    assert told(sky.accept("a")) == [("a", "approved", 34)]


def test_the_key_has_only_what_was_checked_and_a_refusal_finds_a_later_slot(sky):
    sky.send(foreign(5000, 6000, number=1))
    sky.send(foreign(0, 100, x_m=800, number=2))
    sky.ask(flight("a"))
    assert sky.intent("a").command.key == ["theirs-2-1"]
    assert told(sky.send(foreign(0, 100, number=3))) == [("a", "held", 110)]
    assert sky.answer("a", "missing_keys", missing=[foreign(0, 1).intent_id]) == []
    assert sky.intent("a").command.key == ["theirs-1-1", "theirs-2-1", "theirs-3-1"]
    (approval,) = sky.answer("a")
    assert [(each.operator_id, each.foreign) for each in approval.blocked_by] == [("other", True)]


def test_an_acceptance_of_an_older_command_does_not_approve_a_newer_slot(sky):
    sky.ask(flight("a"))
    sky.send(foreign(0, 100, priority=100))
    assert sky.answer("a") == []
    assert told(sky.answer("a")) == [("a", "approved", 110)]


@pytest.mark.parametrize(("x_m", "delay_s"), [(602, 110), (603, 0)])
def test_a_foreign_flight_has_no_buffer_of_its_own(sky, x_m, delay_s):
    """It reaches 50 m west. Ours reaches 30 m east, and its published buffer 20.9 m more."""
    sky.send(foreign(0, 100, x_m - 1.5))
    assert sky.ask(flight("a", type="probe")).delay_s == delay_s


def test_a_higher_priority_withdraws_the_standing_until_the_new_slot_is_accepted(sky):
    sky.approve(flight("a"))
    (held,) = sky.send(foreign(0, 100, priority=100))
    assert (held.coordinating, held.standing, held.previous_takeoff) == (True, None, at(0))
    (move,) = sky.accept("a")
    assert told([move]) == [("a", "moved", "foreign_priority")]
    assert (move.approved_takeoff, move.previous_takeoff) == (at(110), at(0))


def test_a_move_that_the_dss_never_accepts_is_a_revocation(sky):
    sky.approve(flight("a"))
    sky.send(foreign(0, 100, priority=100))
    assert told(sky.wait(-3479)) == [("a", "revoked", "coordination_unavailable")]


def test_a_foreign_flight_in_the_separation_alone_moves_no_approval(sky):
    sky.approve(flight("a"))
    assert sky.send(foreign(91, 200)) == []
    assert told(sky.send(foreign(89, 200, version=2))) == [("a", "held", "foreign_conflict")]


def test_a_flight_about_to_leave_is_stopped_and_cleared_when_the_foreign_one_goes(sky):
    sky.approve(flight("a"), now_s=-20)
    (alert,) = sky.send(foreign(0, 100, priority=100))
    assert (alert.reason.code, alert.standing.latest_takeoff) == ("foreign_priority", at(-20))
    assert told(sky.send(foreign(0, 0, version=2))) == [("a", "cleared", "cleared")]


def test_an_older_version_of_a_foreign_flight_changes_nothing(sky):
    sky.send(foreign(0, 100, version=2))
    sky.send(foreign(0, 10, version=1))
    sky.send(foreign(0, 0, version=1))
    sky.restart()
    assert sky.ask(flight("a")).delay_s == 110


def test_separation_follows_a_foreign_flight_that_has_landed(sky):
    sky.send(foreign(-100, 100, state="Activated"))
    sky.send(foreign(0, 0), now_s=-2)
    assert sky.ask(flight("a")).delay_s == 8


def test_a_flight_keeps_its_take_off_until_an_earlier_one_is_accepted(sky):
    sky.send(foreign(0, 500))
    sky.approve(flight("a", accept_earlier=True))
    assert sky.send(foreign(0, 0)) == []
    assert len(sky.command("a")[1]["volumes"]) == 2
    (move,) = sky.accept("a")
    assert (move.kind, move.approved_takeoff, move.previous_takeoff) == ("moved", at(0), at(510))


@pytest.mark.parametrize(("wait_s", "delay_s"), [(9, 310), (10, 1010)])
def test_an_earlier_take_off_comes_with_its_notice_or_not_at_all(sky, wait_s, delay_s):
    sky.send(foreign(0, 1000))
    sky.approve(flight("a", accept_earlier=True))
    assert sky.send(foreign(0, 0), now_s=0) == []
    sky.answer("a", now_s=wait_s)
    assert sky.ask(flight("a", accept_earlier=True)).standing.approved_takeoff == at(delay_s)


def test_a_revoked_flight_is_restored_through_the_dss(sky):
    sky.approve(flight("a", max_delay_s=0))
    assert told(sky.send(foreign(0, 100, priority=100))) == [("a", "revoked", "foreign_priority")]
    sky.accept("a")
    assert told(sky.send(foreign(0, 0))) == [("a", "held", "freed")]
    assert told(sky.accept("a")) == [("a", "restored", "freed")]


def test_a_geofence_moves_a_held_slot(sky):
    sky.ask(flight("a"))
    fence = geofence(start_s=0, end_s=200, polygon=rectangle(400, 400, 600, 600))
    assert told(sky.send(fence))[0] == ("a", "held", "geofence")
    assert told(sky.accept("a")) == [("a", "approved", 200)]


def test_a_report_holds_the_route_of_an_approval_that_was_cancelled_while_being_restored(sky):
    sky.approve(flight("a", 500, max_delay_s=0))
    sky.send(foreign(500, 600, priority=100))
    assert told(sky.send(foreign(0, 0))) == [("a", "held", "freed")]
    sky.send(cancel("a"))
    sky.send(flight("a", 0, x_m=800, revision=2))
    sky.send(report("a", "departed"), now_s=0)
    sky.send(report("a", "late", late_s=50))
    assert sky.ask(flight("p", type="probe")).delay_s == 650


def test_a_leg_is_not_approved_before_the_one_it_follows(sky):
    sky.ask(flight("a"))
    sky.ask(flight("b", 200, after={"plan_id": "a"}))
    assert sky.accept("b") == []
    assert told(sky.accept("a")) == [("a", "approved", 0), ("b", "approved", 0)]


def test_an_emergency_outranks_a_foreign_flight_on_the_ground_but_not_another_emergency(sky):
    sky.send(foreign(0, 100))
    assert sky.ask(flight("e", **RESCUE)).delay_s == 0
    assert sky.command("e")[1]["priority"] == 100
    assert told(sky.send(foreign(0, 100, version=2, priority=100))) == [("e", "held", 110)]


def test_an_emergency_that_accepts_overlaps_is_approved_without_the_dss(sky):
    sky.ask(flight("e", accept_overlap=True, **RESCUE), now_s=-20)
    (approval,) = sky.wait(-17)
    assert [each.code for each in approval.warnings] == ["not_shared"]
    assert sky.wait(-1) == []
    sky.accept("e")
    assert sky.intent("e").published.state == "Activated"


def depart(sky, request):
    sky.approve(request, now_s=-20)
    sky.send(report("a", "departed"), now_s=1)
    sky.accept("a")


def test_late_and_contingent_flights_are_published_as_such(sky):
    depart(sky, flight("a"))
    assert sky.intent("a").published.state == "Activated"
    sky.send(report("a", "late", late_s=100))
    state, details = sky.command("a")
    assert (state, len(details["volumes"])) == ("Nonconforming", 1)
    assert details["off_nominal_volumes"][0]["time_end"]["value"] == "2030-06-03T08:03:10Z"
    sky.accept("a")
    sky.send(report("a", "contingent", operation=survey(700)))
    state, details = sky.command("a")
    assert (state, details["volumes"], len(details["off_nominal_volumes"])) == ("Contingent", [], 2)
    sky.accept("a")
    sky.send(report("a", "landed"), now_s=30)
    assert sky.intent("a").command.publication is None


def test_without_off_nominal_states_an_intent_is_widened_or_the_authority_is_alerted():
    sky = SharingDriver({"off_nominal_states": False})
    sky.send(foreign(300, 400))
    depart(sky, flight("a"))
    sky.send(report("a", "late", late_s=100))
    assert sky.command("a")[0] == "Activated"
    sky.accept("a")
    decisions = sky.send(report("a", "late", late_s=300))
    assert [each.reason.code for each in decisions if each.authority] == ["not_shared"]
    assert sky.intent("a").command is None


def test_a_diversion_is_approved_only_once_the_dss_has_both_routes(sky):
    depart(sky, flight("a"))
    way_out = linear((500, 500, 40), (900, 500, 40))
    diversion = flight("a", operation=way_out, revision=2, in_flight=True, takeoff=None)
    held = sky.ask(diversion, now_s=10)
    assert (held.coordinating, held.standing.revision) == (True, 1)
    (approval,) = sky.answer("a")
    assert (approval.kind, approval.standing.revision, approval.state) == (
        "approved",
        2,
        "airborne",
    )


def test_a_write_that_was_given_up_and_arrived_is_overwritten_before_any_approval(sky):
    sky.approve(flight("a"))
    sky.ask(flight("a", 1000, revision=2))
    intent_id = sky.intent("a").intent_id
    assert sky.answer("a", "diverged", reference=reference(intent_id, 7)) == []
    assert (sky.intent("a").ovn, sky.intent("a").command.number) == ("ovn-7", 3)
    sky.answer("a", "diverged")
    assert sky.intent("a").intent_id != intent_id
    assert told(sky.accept("a")) == [("a", "approved", 0)]


def test_only_firm_slots_are_published():
    sky = SharingDriver(mode="rolling", notice_s=300)
    assert (sky.ask(flight("a")).kind, sky.intent("a")) == ("estimated", None)
    assert told(sky.send(foreign(0, 100))) == [("a", "estimated", "foreign_conflict")]
    assert told(sky.wait(-190)) == [("a", "held", 110)]


def test_turning_sharing_on_publishes_what_stands_and_off_waits_for_held_slots(sky):
    sky.restart(astm=None)
    sky.ask(flight("a"))
    sky.restart(astm=ASTM)
    assert (sky.wait(-3600), sky.command("a")[0]) == ([], "Accepted")
    sky.ask(flight("b"))
    with pytest.raises(SkyslotError, match="cannot stop sharing"):
        sky.restart(astm=None)
    sky.send(cancel("b"))
    sky.restart(astm=None)
    assert sky.intent("a") is None


def test_records_are_rebuilt_from_the_decisions(sky):
    request, rebuilder, record = flight("a"), Rebuilder(sky.airspace), None
    decisions = sky.send(request) + sky.accept("a") + sky.send(foreign(0, 100, priority=100))
    for decision in decisions + sky.accept("a"):
        record = rebuilder.after(record, decision, request)
        assert record.current.state_at(0) == decision.state
    assert rebuilder.reservation(record).delay_s == 110


@pytest.mark.parametrize("mode", ["fcfs", "batch", "rolling"])
def test_a_replay_plans_round_foreign_flights_with_no_dss(mode):
    shared = airspace(**SETTINGS, astm=ASTM, mode=mode, solve_s=0.2)
    sent = {"submitted_at": at(-3600)}
    requests = [foreign(0, 100, **sent), flight("a", **sent), flight("b", **sent)]
    resolution = resolve(requests, shared)
    assert sorted(row["delay_s"] for row in resolution.rows()) == [110, 210]
    assert not audit([shared], requests, resolution.decisions).findings


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"buffer_m": None}, "needs buffer_m"),
        ({"geoid_m": None}, "needs geoid_m"),
        (
            {
                "sites": [
                    {"site_id": "s", "operator_id": "op", "circle": point(99, 99, radius_m=50)}
                ]
            },
            "no sites",
        ),
        ({"astm": ASTM | {"dss_url": "http://127.0.0.1"}}, "dss_url: needs https"),
        ({"astm": ASTM | {"jwks_url": None}}, "the authority's keys"),
        ({"astm": ASTM | {"client_secret": "x"}}, "client_secret"),
    ],
)
def test_settings_that_cannot_be_honoured_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        airspace(**SETTINGS | {"astm": ASTM} | change)


def test_the_audit_finds_a_slot_that_was_given_into_a_known_foreign_flight():
    shared = airspace(**SETTINGS, astm=ASTM)
    theirs, ours = foreign(0, 300, submitted_at=at(-20)), flight("a", submitted_at=at(-10))
    assert audit([shared], [theirs, ours], resolve([theirs, ours], shared).decisions).clean
    (finding,) = audit([shared], [theirs, ours], resolve([ours], shared).decisions).findings
    assert finding.kind == "conflict"


def test_an_alert_names_the_separation_after_a_foreign_flight_that_is_over(sky):
    sky.send(foreign(-100, 1))
    sky.approve(flight("a", 600))
    (blocker,) = sky.send(report("a", "departed"), now_s=3)[-1].blocked_by
    assert (blocker.foreign, blocker.until) == (True, at(11))


def test_a_diversion_that_the_dss_accepts_only_after_an_outage_is_rejected(sky):
    depart(sky, flight("a"))
    way_out = linear((500, 500, 40), (900, 500, 40))
    sky.ask(flight("a", operation=way_out, revision=2, in_flight=True, takeoff=None), now_s=10)
    (answer,) = sky.answer("a", now_s=50)
    assert (answer.reason.code, answer.standing.revision) == ("coordination_unavailable", 1)
