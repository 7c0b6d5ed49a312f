import pytest

from skyslot import resolve
from tests.builders import airspace, at, geofence, plan, report


@pytest.mark.parametrize(
    ("then", "status"),
    [
        ([(120, report("a", "landed"))], "approved"),
        ([(50, geofence())], "revoked"),
        ([(99, geofence()), (101, report("a", "departed", approved_takeoff=at(100)))], "approved"),
        ([(110, plan("a", 0, revision=2))], "approved"),
        ([(110, plan("a", 0, revision=2, on_ground=True))], "cancelled"),
    ],
)
def test_a_plan_counts_once_and_as_approved_if_it_flew(then, status):
    timed = [(0, plan("a", 100)), *then]
    requests = [each.model_copy(update={"submitted_at": at(second)}) for second, each in timed]
    totals = resolve(requests, airspace()).summary.totals
    assert (totals.plans, getattr(totals, status)) == (1, 1)
