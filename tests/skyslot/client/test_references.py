"""An operator never reads another's plan id."""

import json
from contextlib import closing

import httpx

from tests.service_fixtures import wait_until
from tests.skyslot.client.support import token_of
from tests.stream.outside import Outside


def test_http_shows_a_stable_reference_that_the_authority_resolves(live, client, desk):
    client.submit(desk.plan("secret-mission", operator_id="a stranger"))
    headers = {"Authorization": f"Bearer {token_of(desk.operator)}"}
    with httpx.Client(
        base_url=f"{live.url}/v1", headers=headers, timeout=60, trust_env=False
    ) as http:
        cursor, body = http.get("/decisions").json()["cursor"], json.loads(desk.plan().to_json())
        answers = [http.post(path, json=body) for path in ("/probes", "/plans")]
        answers += map(http.get, ("/plans/A", "/plans", f"/decisions?after={cursor}"))
        [blocker] = answers[0].json()["blocked_by"]
        assert all(
            blocker["plan_id"] in each.text and "secret" not in each.text for each in answers
        )
        sites = [
            site for each in http.get("/airspaces").json()["airspaces"] for site in each["sites"]
        ]
        assert {site["operator_id"] for site in sites} == {None}
    resolved = json.loads(desk.run("authority", "whose", blocker["plan_id"]).stdout)
    assert (resolved["operator_id"], resolved["plan_id"]) == ("a stranger", "secret-mission")
    assert desk.run("authority", "whose", "ref-" + "0" * 20).returncode == 2


def test_an_operators_own_topic_names_only_its_own_plans(live, client, desk):
    client.submit(desk.plan("secret-mission"))
    behind = client.submit(desk.plan("first", operator_id="own"))
    assert [each.plan_id for each in behind.blocked_by] == ["secret-mission"]
    client.submit(desk.plan("second", behind.delay_s, operator_id="own"))
    with closing(Outside(live.connection.broker, live.connection.prefix)) as outside:
        wait_until(lambda: "second" in str(outside.read("decisions.own")))
        copies = {each["plan_id"]: each["blocked_by"] for each in outside.read("decisions.own")}
    assert [copies[name][0]["plan_id"][:4] for name in ("first", "second")] == ["ref-", "firs"]
