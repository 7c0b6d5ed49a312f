from skyslot_resolver.engine import Engine
from skyslot_stream.projection.plans import Decided, plan_logs
from skyslot_stream.projection.status import status_of_log
from tests.builders import EPOCH, airspace, at, geofence, plan


def status_after(*requests, now_s=0, **settings):
    engine = Engine(airspace(**settings))
    decisions = [each for request in requests for each in engine.handle(request, EPOCH, EPOCH)]
    [log] = plan_logs(Decided(each) for each in decisions if each.plan_id == "a")
    return status_of_log(log, at(now_s))


def test_an_estimate_that_another_request_moved_hides_no_higher_revision():
    refused = plan("a", -100, revision=5)
    status = status_after(plan("a", 900), refused, geofence(end_s=1000), mode="rolling")
    assert (status.state, status.estimate.takeoff) == ("provisional", at(1000))
    assert (status.highest_revision, status.amendment.status) == (5, "rejected")


def test_a_flight_whose_time_has_passed_has_ended():
    status = status_after(plan("a", 100), now_s=141)
    assert (status.status, status.state, status.standing) == ("approved", "ended", None)
