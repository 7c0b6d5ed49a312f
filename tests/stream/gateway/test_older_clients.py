"""What the first release's client relies on in decisions that it was not written for."""

import pytest

from skyslot import resolve
from tests.builders import airspace, at, geofence, hover, plan, report

# It drops a decision with any other value.
KNOWN = {
    "type": {"plan", "geofence"},
    "status": {"queued", "approved", "rejected", "cancelled", "revoked", "alert", "quoted"},
    "method": {"fcfs", "batch", "none"},
}


def decisions_on_a(*timed, **settings):
    requests = [each.model_copy(update={"submitted_at": at(s)}) for s, each in timed]
    decisions = resolve(requests, airspace(**settings)).decisions
    assert all(getattr(each, name) in KNOWN[name] for each in decisions for name in KNOWN)
    return [each for each in decisions if each.plan_id == "a"]


@pytest.mark.parametrize(("end_s", "final"), [(2500, "approved"), (None, "rejected")])
def test_it_knows_every_estimate_and_their_end_as_the_answer_to_its_request(end_s, final):
    *estimates, last = decisions_on_a(
        (0, plan("long", 900, hover(900))),
        (1, plan("a", 900, request_id="mine")),
        (100, geofence(end_s=end_s)),
        mode="rolling",
    )
    assert (len(estimates) > 1, last.status) == (True, final)
    for each in (*estimates, last):
        identity = each.request_type, each.request_id, each.submitted_at, each.revision, each.repeat
        assert identity == ("plan", "mine", at(1), 1, False)
    for each in estimates:
        assert (each.status, each.standing, each.approved_takeoff) == ("queued", None, None)
    # It gives up ten minutes after the `decide_at` that it heard last.
    assert last.decided_at <= estimates[-1].decide_at


@pytest.mark.parametrize("event", [{"event": "departed"}, {"event": "late", "late_s": 60}])
def test_its_status_is_the_last_decision_so_a_report_never_hides_an_alert(event):
    *_, answer, last = decisions_on_a(
        (0, plan("a", 100)), (105, geofence()), (110, report("a", **event))
    )
    assert (answer.request_type, answer.status) == ("report", "approved")
    assert (last.status, last.repeat, last.standing) == ("alert", False, answer.standing)


def test_a_report_that_cannot_be_served_is_a_repeat_which_it_passes_over():
    _, answer, _ = decisions_on_a((0, plan("a", 900)), (1, report("a", "landed")), mode="rolling")
    assert (answer.request_type, answer.repeat) == ("report", True)
