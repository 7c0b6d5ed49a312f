from confluent_kafka import TopicPartition
from confluent_kafka.admin import AdminClient

from tests.service_fixtures import wait_until
from tests.stream.outside import NORTH, SLOT_S, assert_no_gap_or_repeat, plan, write_airspaces


def test_lost_requests_stop_the_service_until_they_are_accepted(serve, outside, tmp_path):
    airspaces = write_airspaces(tmp_path, NORTH)
    service = serve(airspaces)
    outside.ask(plan("before", 0))
    [served] = wait_until(lambda: outside.records("requests"))
    assert service.stop() == 0

    # One more request reaches `requests`, and expires before any decider has read it.
    outside.send(plan("lost", 0), topic="requests", partition=served.partition())
    admin = AdminClient(outside.config)
    unread = TopicPartition(served.topic(), served.partition(), served.offset() + 2)
    for deletion in admin.delete_records([unread]).values():
        deletion.result()

    refusing = serve(airspaces, "--session-timeout-s=6", wait=False)
    assert refusing.wait_exit() == 2
    assert "has no offset 1, where the decider stopped" in refusing.log
    assert "--accept-lost-requests" in refusing.log

    accepting = serve(airspaces, "--accept-lost-requests")
    [resent] = outside.ask(plan("lost", 0))
    assert (resent["status"], resent["delay_s"]) == ("approved", SLOT_S)
    assert len(accepting.events("requests_lost")) == 1
    assert_no_gap_or_repeat(outside.read("decisions"))
