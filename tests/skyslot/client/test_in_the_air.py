"""Diverting, the authority's last word and the operators' metrics, by command and over HTTP."""

import httpx
from prometheus_client.parser import text_string_to_metric_families

from tests import builders
from tests.service_fixtures import wait_until
from tests.skyslot.client.support import AUTHORITY_TOKEN, VIEWER_TOKEN, ahead, json_lines, token_of


def call(live, method, path, token=AUTHORITY_TOKEN):
    headers = {"Authorization": f"Bearer {token}"}
    return httpx.request(method, live.url + path, headers=headers, timeout=60, trust_env=False)


def take_off(client, desk):
    """Returns the x of a flight that has left northwards, in metres."""
    x_m = 50 * desk.x + 25
    route = builders.linear((x_m, 1025, 45), (x_m, 1925, 45), speed_mps=2)
    client.submit(
        desk.plan(operation=route, takeoff_window_s=60).model_copy(update={"takeoff": ahead(1)})
    )
    assert client.report(desk.operator, "A", "departed").kind == "reported"
    return x_m


def test_a_flight_is_diverted_and_the_authority_ends_its_holds(client, desk):
    x_m = take_off(client, desk)
    points = [builders.point(x_m, y_m) for y_m in (1025, 700)]
    via = [
        f"--via={each['lat']},{each['lng']},{alt_m}"
        for each, alt_m in zip(points, (15, 45), strict=True)
    ]
    done = desk.run("divert", "A", "--operator", desk.operator, *via, "--speed-mps", 10)
    assert json_lines(done.stdout)[0]["standing"]["revision"] == 2, done.stdout
    assert client.cancel(desk.operator, "A").reason.code == "already_departed"
    done = desk.run("authority", "end-holds", desk.operator, "A", "--format", "text")
    assert (done.returncode, "ended_by_authority" in done.stdout) == (0, True)
    assert client.status(desk.operator, "A").standing is None


def test_only_the_authority_ends_holds_and_bars_over_http(live, client, desk):
    take_off(client, desk)
    holds, bar = f"/v1/holds/A?operator_id={desk.operator}", f"/v1/bars/{desk.operator}"
    for method, path in [
        ("DELETE", holds),
        ("PUT", bar),
        ("GET", f"/v1/references/ref-{'0' * 20}"),
    ]:
        assert call(live, method, path, token_of(desk.operator)).status_code == 403
    assert call(live, "DELETE", holds).json()["reason"]["code"] == "ended_by_authority"
    barred = call(live, "PUT", bar).json()
    assert (barred["kind"], set(barred["sent_to"])) == ("operator_barred", set(client.airspaces()))
    lifted = desk.run(
        "authority", "bar", desk.operator, "--lift", "--airspace=town", "--format=text"
    )
    assert lifted.stdout == f"operator {desk.operator} in town: no longer barred\n"
    assert call(live, "GET", f"/v1/references/ref-{'0' * 20}").status_code == 404


def test_a_viewer_sees_an_operators_share_and_the_delay_that_it_causes(live, client, desk):
    client.submit(desk.plan())
    waited_s = client.submit(desk.plan(operator_id="behind")).delay_s

    def own():
        text = call(live, "GET", "/metrics/operators", VIEWER_TOKEN).text
        samples = [s for family in text_string_to_metric_families(text) for s in family.samples]
        found = {s.name: s.value for s in samples if s.labels["operator"] == desk.operator}
        return len(found) == 2 and found

    found = wait_until(own)
    assert found["skyslot_operator_delay_caused_seconds_total"] == waited_s > 0
    assert 0 < found["skyslot_operator_share_ratio"] < 0.001
    assert call(live, "GET", "/metrics/operators", token_of(desk.operator)).status_code == 403
    assert desk.operator not in live.get("/metrics").text
