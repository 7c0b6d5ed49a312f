"""Every release recovers each earlier format whole. Never rewrite a file of `formats/`."""

import json
from pathlib import Path

import pytest

from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.stored import FORMAT
from skyslot_stream.kafka.admin import prepare_topics
from skyslot_stream.runtime.options import TopicOptions
from skyslot_stream.state.catalogue import CATALOGUE_KEY, read_catalogue
from tests.service_fixtures import wait_until
from tests.stream.outside import plan

FORMATS = Path(__file__).parents[1] / "formats"
# What each file holds is dated 2999, so that it stays live.
TAKEOFF = "2999-06-03T08:00:00Z"


def load(outside, path):
    for line in path.read_text().splitlines():
        record = json.loads(line)
        headers = [(name, json.dumps(value)) for name, value in record.get("headers", {}).items()]
        place = {"topic": record["topic"], "partition": record["partition"]}
        outside.send(record["value"], key=record["key"], headers=headers, **place)


def test_there_is_a_file_for_each_format():
    assert {path.stem for path in FORMATS.glob("*.jsonl")} == {str(n + 1) for n in range(FORMAT)}


@pytest.mark.parametrize("path", sorted(FORMATS.glob("*.jsonl")), ids=lambda path: path.stem)
async def test_recovers_whole(serve, outside, connection, path):
    await prepare_topics(connection, TopicOptions(partitions=2), {})
    load(outside, path)
    service = serve(FORMATS / "airspaces.toml")

    # The queued plan is decided, as its window has ended, behind the approval and the geofence.
    [queued] = outside.finals("queued")
    assert (queued["sequence"], queued["method"], queued["delay_s"]) == (7, "batch", 100)
    # The served requests and the resend after the checkpoint got no answer before it.
    assert len(outside.read("decisions")) == 1
    wait_until(lambda: service.metric("skyslot_resent_requests_total") == 1)

    def probe(plan_id, x):
        return plan(plan_id, x, takeoff=TAKEOFF, type="probe")

    resent = [plan(name, x, takeoff=TAKEOFF) for name, x in (("approved", 0), ("cancelled", 20))]
    answers = outside.ask(probe("held", 0), probe("fenced", 10), probe("freed", 20), *resent)
    assert [each["delay_s"] for each in answers[:3]] == [200, 600, 0]
    assert answers[1]["blocked_by"] == [{"geofence_id": "zone"}]
    repeats = [(each["status"], each["sequence"], each["repeat"]) for each in answers[3:]]
    assert repeats == [("approved", 2, True), ("cancelled", 4, True)]


async def test_a_newer_format_is_refused_by_name(outside, connection):
    await prepare_topics(connection, TopicOptions(partitions=1), {})
    outside.send({"format": FORMAT + 1}, topic="occupancy", key=CATALOGUE_KEY, partition=0)
    with pytest.raises(SkyslotError, match=f"has format {FORMAT + 1}, and this release reads"):
        await read_catalogue(connection)
