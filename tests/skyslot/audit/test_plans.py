"""Alternatives, sites, legs and deadlines: each test spoils a clean run."""

import pytest

from skyslot.audit import audit
from tests.builders import airspace, at, cancel, cells, hover, plan, point, rectangle, report
from tests.skyslot.audit.runs import Run, changed, shifted, with_standing

# Columns 4 to 7 each way lie wholly inside, and levels 0 and 1.
DEPOT = {
    "site_id": "depot",
    "operator_id": "op",
    "polygon": rectangle(190, 190, 410, 410),
    "ceiling_m": 70,
}
ROUND = DEPOT | {"polygon": None, "circle": point(300, 300, radius_m=112)}
BACK = {"after": {"plan_id": "out", "turnaround_s": 15}}


def test_the_chosen_alternative_is_the_one_checked():
    run = Run(plan("a"), plan("b", alternatives=[{"operation": hover(z=4), "cost_s": 10}]))
    chosen = run.find("b", "approved")
    assert chosen.standing.alternative == 1
    assert "conflict" in run.faults(with_standing(changed(chosen, alternative=0), alternative=0))
    assert "two different alternatives" in run.faults(changed(chosen, alternative=0))
    assert "not among the requests" in run.faults(with_standing(chosen, alternative=2))


def test_a_moved_approval_keeps_its_alternative():
    offer = [{"operation": hover(z=4), "cost_s": 500}]
    run = Run(plan("a", alternatives=offer), plan("b", priority=100), max_priority=100)
    move = with_standing(changed(run.find("a", "approved"), alternative=1), alternative=1)
    assert run.faults(move) == "op/a is moved to another alternative"


@pytest.mark.parametrize(
    ("site", "first", "second", "operator_id", "is_clean"),
    [
        (DEPOT, hover(x=4, y=7, z=1), hover(x=4, y=7, z=1), "op", True),
        (DEPOT, hover(x=4), hover(x=3), "op", False),
        (DEPOT, hover(x=8), hover(x=7), "op", False),
        (DEPOT, hover(), hover(z=2), "op", False),
        (DEPOT, hover(), hover(), "other", False),
        (DEPOT, cells((7, 5, 0, 0, 9), (8, 5, 0, 9, 20)), hover(x=7), "op", False),
        (DEPOT | {"holes": [rectangle(260, 260, 270, 270)]}, hover(), hover(), "op", False),
        (ROUND, hover(x=4), hover(x=4), "op", True),
        (ROUND, hover(x=4, y=4), hover(x=4), "op", False),
    ],
)
def test_a_site_waives_only_two_cells_of_its_operator_that_are_wholly_inside(
    site, first, second, operator_id, is_clean
):
    space = airspace(sites=[site | {"takeoff_gap_s": 0}])
    plans = [plan("a", 0, first), plan("b", 0, second, operator_id)]
    assert audit([space], plans).clean == is_clean


def test_take_offs_from_a_site_keep_its_gap_and_arrivals_need_not():
    inbound = cells((15, 15, 0, 0, 10), (6, 6, 0, 10, 20))
    run = Run(plan("a"), plan("b", 0, hover(x=7)), plan("c", 0, inbound), sites=[DEPOT])
    second = run.find("b", "approved")
    assert (second.delay_s, run.find("c", "approved").delay_s) == (20, 0)
    expected = "op/a and op/b conflict by leaving site depot 19 s apart"
    assert run.faults(shifted(second, -1)) == expected
    assert "not told to keep itself apart" in run.faults(with_standing(second, self_separation=[]))


def test_legs_keep_their_turnaround_and_no_separation():
    run = Run(plan("out"), plan("back", **BACK))
    back = run.find("back", "approved")
    assert back.delay_s == 55
    assert "1 s before its turnaround ends" in run.faults(shifted(back, -1))
    assert "conflict" in run.faults(requests=[plan("out"), plan("back")])


def test_a_leg_does_not_outlive_the_one_before_it():
    run = Run(plan("out"), plan("back", **BACK), cancel("out"))
    assert "which will not fly" in run.faults(without=[run.find("back", "revoked")])


@pytest.mark.parametrize(("now_s", "status"), [(10, "approved"), (60, "alert")])
def test_a_leg_behind_a_late_one_is_moved_or_alerted(now_s, status):
    late = report("out", "late", late_s=100, submitted_at=at(now_s))
    run = Run(plan("out"), plan("back", **BACK), late)
    assert f"{100 + now_s} s before its turnaround" in run.faults(
        without=[run.find("back", status)]
    )


def test_a_leg_is_not_approved_before_the_one_before_it():
    run = Run(plan("out"), plan("back", notice_s=9000, **BACK), mode="rolling")
    assert "is approved later" in run.faults(without=[run.find("out", "approved")])


@pytest.mark.parametrize(
    ("limit", "fault"),
    [({"arrive_by": at(50)}, "ends after its arrive_by"), ({"max_delay_s": 10}, "max_delay_s")],
)
def test_a_plans_own_limits(limit, fault):
    run = Run(plan("a", **limit))
    assert run.faults(shifted(run.decisions[0], 10)) == ""
    assert fault in run.faults(shifted(run.decisions[0], 11))
