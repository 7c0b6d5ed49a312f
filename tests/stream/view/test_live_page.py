import asyncio
import contextlib
import gzip
import json
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import httpx
import psutil
import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, NewTopic

from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.stored import StoredGeofence, record_key
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.state.catalogue import CATALOGUE_KEY, Catalogue, Placement, read_catalogue
from skyslot_stream.view.feed import Question, ViewFeed
from tests.service_fixtures import Service, wait_until
from tests.stream.view.pages import check_that_ids_stay_text, colour_at, expect
from tests.stream.view.traffic import (
    AIRSPACE,
    CRANE,
    TOWN,
    airspace_file,
    crane,
    parcel,
    point,
    report,
    request,
    survey,
)

VIEWER, PILOT = "viewer-0123456789", "operator-0123456789"
TOKENS = f'[viewers]\non-call = "{VIEWER}"\n[operators]\nmapper = "{PILOT}"'


def open_window_s():
    """Windows are aligned to the epoch, so choose a length that ends none in the next hour."""
    return next(each for each in (86400, 50000, 70001) if -time.time() % each > 3600)


@pytest.fixture(scope="module")
def connection(broker):
    return Connection(broker, f"test-{uuid.uuid4().hex[:12]}")


@pytest.fixture(scope="module")
def service(connection, tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    # The window outlasts the tests. Only a plan of priority 1 is decided at once.
    settings = f'mode = "batch"\nwindow_s = {open_window_s()}\npreempt_priority = 1'
    airspaces = airspace_file(folder, settings)
    place = connection.broker, connection.prefix, folder / "serve.log"
    with Service(airspaces, *place, env={"SKYSLOT_TOKENS": TOKENS}) as started:
        yield started


def publish(connection, topic, *requests):
    producer = Producer({"bootstrap.servers": connection.broker, "enable.idempotence": True})
    for each in requests:
        producer.produce(f"{connection.prefix}.{topic}", each.to_json())
    assert producer.flush(120) == 0


def get(service, path, token=None, **options):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    return httpx.get(service.url + path, headers=headers, trust_env=False, timeout=180, **options)


def readers(service):
    return [each for each in service.children() if "skyslot_stream.view.reader" in each.cmdline()]


def in_own_loop(coroutine):
    """Playwright may hold this thread's."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(asyncio.run, coroutine).result()


def test_only_a_viewer_gets_in_and_nothing_runs_until_one_does(service):
    before = readers(service)
    for path in ("/", "/view/updates", "/view/plotly.min.js"):
        statuses = [get(service, path, token).status_code for token in (None, "x" * 20, PILOT)]
        assert statuses == [401, 401, 403]
    assert get(service, "/view/updates?airspace=nowhere", VIEWER).status_code == 404
    policy = get(service, "/", VIEWER).headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy
    assert readers(service) == before == []


def test_a_refused_visitor_is_told_why_in_words(service, page, page_faults):
    page.set_extra_http_headers({"Authorization": f"Bearer {PILOT}"})
    assert page.goto(service.url).status == 403
    expect(page.locator("h3")).to_contain_text("this needs a viewer's token")
    assert all("403" in fault for fault in page_faults)
    page_faults.clear()
    asked = httpx.get(service.url, headers={"Accept": "text/html"}, trust_env=False)
    assert (asked.status_code, asked.headers["www-authenticate"]) == (401, 'Basic realm="Skyslot"')
    assert "the token as the password" in asked.text
    assert get(service, "/view/updates").json() == {"detail": "the token is missing or unknown"}


def test_the_page_follows_the_service(service, connection, page, page_faults):
    page.goto(service.url.replace("//", f"//anyone:{VIEWER}@"))
    expect(page.locator("#state")).to_have_text("● Live")
    expect(page.locator("#list")).to_have_text("No plans")

    now = int(time.time())
    next_week = now + 7 * 86400
    publish(connection, "geofences", crane())
    soon = survey(takeoff=now + 600, priority=1), parcel(takeoff=now + 600, priority=1)
    publish(connection, "plans", *soon, parcel(takeoff=next_week, plan_id="queued"))
    publish(connection, "plans", SimpleNamespace(to_json=lambda: "{"))
    totals = "of 3 plans · 0 refused · 0 cancelled · 1 dead letter"
    expect(page.locator("#approved-note")).to_have_text(totals)
    assert page.evaluate("() => app.timeline.waits.length") == 1  # As soon as the totals.
    wait_until(lambda: colour_at(page, 1000, 300) == "red", "the geofence")
    check_that_ids_stay_text(page)
    expect(page.locator("#window")).to_have_text("1 plan")
    slider = page.locator("#slider")
    assert int(slider.get_attribute("max")) < now + 86400
    page.locator("#list button", has_text="queued").click()
    page.get_by_text("Show its take-off on the map").click()
    expect(slider).to_have_value(str(next_week))

    page.locator("#follow").click()

    (reader,) = readers(service)
    reader.kill()
    publish(connection, "geofences", request(type="lift_geofence", geofence_id=CRANE))
    expect(page.locator("#state")).to_contain_text("Not updated")
    expect(page.locator("body")).to_have_class("stale")
    wait_until(lambda: colour_at(page, 1000, 300) is None, "the geofence to go")
    expect(page.locator("#state")).to_have_text("● Live")
    expect(page.locator("#approved")).to_have_text("2")
    assert all("503" in fault for fault in page_faults)
    page_faults.clear()


def test_an_unknown_airspace_opens_no_other_and_alerts_show_from_any(
    service, connection, page, page_faults
):
    page.goto(service.url.replace("//", f"//anyone:{VIEWER}@") + "/?airspace=feilds")
    expect(page.locator("#state")).to_contain_text("There is no airspace “feilds”")
    expect(page.locator("#view")).to_be_hidden()
    page.locator("#airspace").select_option("fields")
    expect(page.locator("#state")).to_have_text("● Live")

    now, ids = time.time(), {"plan_id": "astray"}
    flight = parcel(takeoff=now + 3, y_m=1800, priority=1, **ids)
    area = {"kind": "area", "circle": point(500, 1800, radius_m=50), "ceiling_m": 60}
    lost = report("contingent", now, operation=area | {"duration_s": 600}, **ids)
    publish(connection, "plans", flight, report("departed", now, **ids), lost)
    page.locator("#alerts button", has_text=f"1 alert in {TOWN}").click()
    expect(page.locator("#alerts")).to_contain_text("1 contingent flightastray")

    asked = []
    page.route("**/view/updates*", lambda route: asked.append(route.fulfill(status=401, json={})))
    expect(page.locator("#state")).to_contain_text("Reload the page to sign in")
    page.wait_for_timeout(2500)
    assert len(asked) == 1
    assert all("404" in fault or "401" in fault for fault in page_faults)
    page_faults.clear()
    publish(connection, "plans", report("landed", now, **ids))


def test_a_feed_outside_the_worker_goes_on_from_its_cursor_and_ends_when_idle(service, connection):
    async def ask(cursor, generation):
        feed = ViewFeed(connection, idle_s=0.2)
        try:
            served = (await read_catalogue(connection)).airspaces[TOWN]
            answer = await feed.ask(Question(served, [TOWN], time.time(), cursor, generation))
            pid = feed.pid
            while feed.pid:
                await asyncio.sleep(0.05)
            assert not psutil.pid_exists(pid)
            return httpx.Response(200, content=answer, headers={"content-encoding": "gzip"}).json()
        finally:
            feed.close()

    def plan_ids(update):
        return [flight["plan_id"] for flight in update["flights"]]

    first = get(service, "/view/updates", VIEWER).json()
    publish(connection, "plans", parcel(takeoff=int(time.time()) + 600, y_m=1800, plan_id="next"))
    wait_until(lambda: "next" in plan_ids(get(service, "/view/updates", VIEWER).json()))
    update = in_own_loop(ask(first["cursor"], first["generation"]))
    assert (update["reset"], plan_ids(update)) == (False, ["next"])


def test_a_cursor_into_other_kafka_data_starts_over_although_that_data_is_longer(broker):
    connection, admin = (
        Connection(broker, f"test-{uuid.uuid4().hex[:12]}"),
        AdminClient({"bootstrap.servers": broker}),
    )
    topics = Topics(connection.prefix)
    sizes = {topics.occupancy: 2, topics.dead_letters: 1, topics.tracks: 1}
    catalogue = Catalogue(
        partitions=1, placements={TOWN: Placement(airspace=AIRSPACE, partition=0)}
    )

    def fill_topics(*names):
        for creation in admin.create_topics([NewTopic(*each) for each in sizes.items()]).values():
            creation.result()
        producer, topic = Producer({"bootstrap.servers": broker}), next(iter(sizes))
        producer.produce(topic, catalogue.dump(), CATALOGUE_KEY, partition=0)
        for name in names:
            stored = StoredGeofence(geofence=crane().model_copy(update={"geofence_id": name}))
            producer.produce(topic, stored.dump(), record_key(TOWN, "geofence", name), partition=1)
        assert producer.flush(120) == 0

    async def ask(feed, cursor=None, generation=None, **_):
        async with asyncio.timeout(120):
            while True:
                with contextlib.suppress(SkyslotError):  # Its client may know the old leaders.
                    answer = await feed.ask(
                        Question(AIRSPACE, [TOWN], time.time(), cursor, generation)
                    )
                    update = json.loads(gzip.decompress(answer))
                    if not update["more"]:
                        return update
                await asyncio.sleep(0.2)

    async def before_and_after():
        with contextlib.closing(ViewFeed(connection)) as feed:
            fill_topics("old")
            before = await ask(feed)
            for deletion in admin.delete_topics(list(sizes)).values():
                deletion.result()
            wait_until(lambda: not set(sizes) & set(admin.list_topics().topics), "the deletion")
            fill_topics("new", "newer")
            return before, await ask(feed, **before)

    shown = [
        (update["reset"], [each["geofence_id"] for each in update["geofences"]])
        for update in in_own_loop(before_and_after())
    ]
    assert shown == [(True, ["old"]), (True, ["new", "newer"])]


def test_missing_topics_are_named(connection):
    async def ask():
        feed = ViewFeed(Connection(connection.broker, "absent"))
        try:
            await feed.ask(Question(AIRSPACE, [TOWN], time.time(), None))
        finally:
            feed.close()

    with pytest.raises(SkyslotError, match=r"has no topic absent\.occupancy"):
        in_own_loop(ask())
