"""`replay --speed`, against a service of its own."""

from datetime import UTC, datetime, timedelta

import pytest

from skyslot import Decision, SkyslotError
from skyslot.replay.recording.rehearsal_guard import while_alone
from skyslot_schemas.requests import Migration
from skyslot_stream.kafka.admin import prepare_topics
from skyslot_stream.kafka.topics import TopicOptions
from tests import builders
from tests.service_fixtures import wait_until
from tests.skyslot.client.support import json_lines, skyslot, write_lines
from tests.stream.outside import NORTH, plan, write_airspaces


def test_it_feeds_an_unused_service_in_the_present_and_no_other(
    serve, connection, outside, tmp_path
):
    serve(write_airspaces(tmp_path, NORTH))
    then, began = datetime(2020, 1, 1, tzinfo=UTC), datetime.now(UTC)
    plans = [
        builders.plan(
            name, takeoff=then + timedelta(hours=1), submitted_at=then + timedelta(seconds=after_s)
        )
        for name, after_s in [("A", 0), ("B", 600)]
    ]
    path = write_lines(
        tmp_path / "old.jsonl", Migration(geometry={"buffer": 6}, submitted_at=then), *plans
    )
    done = skyslot("replay", path, "--speed", 300, "--out", "-", connection=connection)
    assert done.returncode == 0, done.stderr
    assert "`migration` lines are not sent" in done.stderr
    first, second = map(Decision.model_validate, json_lines(done.stdout))
    assert first.delay_s == 0 < second.delay_s
    assert first.requested_takeoff > began + timedelta(hours=1)
    assert second.submitted_at > began + timedelta(seconds=2)

    path = write_lines(tmp_path / "cancel.jsonl", builders.cancel("A", submitted_at=then))
    refused = skyslot("replay", path, "--speed", 1, connection=connection)
    assert (refused.returncode, "has had other requests" in refused.stderr) == (2, True)
    assert wait_until(lambda: outside.read("plans"))[-1]["plan_id"] == "B"


async def test_it_stops_when_somebody_else_files(connection, outside):
    await prepare_topics(connection, TopicOptions(partitions=1), {})

    async def items():
        outside.send(plan("real", 1))
        yield builders.cancel("real", "op-1")

    with pytest.raises(SkyslotError, match="has had other requests"):
        await anext(while_alone(connection, items()))
