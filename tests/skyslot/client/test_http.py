import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import httpx
import pytest

from tests.skyslot.client.support import AUTHORITY_TOKEN, VIEWER_TOKEN, token_of

JSON = {"Content-Type": "application/json"}


def session(live, token):
    headers = JSON | {"Authorization": f"Bearer {token}"}
    return httpx.Client(base_url=live.url + "/v1", headers=headers, timeout=120, trust_env=False)


@pytest.fixture
def http(live, desk):
    with session(live, token_of(desk.operator)) as http:
        yield http


def test_a_plans_life(http, desk):
    name = "north/<b>field</b> 100%?\n"
    path = f"/plans/{quote(name, safe='')}"
    assert http.post("/probes", content=desk.plan(name).to_json()).json()["status"] == "quoted"
    assert http.get(path).status_code == 404
    for revision in (1, 2):
        answer = http.post("/plans", content=desk.plan(name, revision=revision).to_json())
        assert (answer.status_code, answer.json()["standing"]["revision"]) == (200, revision)
    status = http.get(path)
    assert (status.json()["revision"], status.headers["Cache-Control"]) == (2, "no-store")
    assert http.delete(path, params={"airspace": "town"}).json()["status"] == "cancelled"
    assert http.get(path).json()["standing"] is None


@pytest.mark.parametrize(
    ("method", "path", "status", "code"),
    [
        ("GET", "/plan/A", 404, "unknown_route"),
        ("POST", "/zones", 404, "unknown_route"),
        ("GET", "/probes", 405, "method_not_allowed"),
        ("PUT", "/plans/A", 405, "method_not_allowed"),
    ],
)
def test_a_wrong_path_or_method_is_an_error_like_any_other(http, method, path, status, code):
    answer = http.request(method, path)
    assert (answer.status_code, answer.json()["code"]) == (status, code)
    assert set(answer.json()) == {"code", "message", "field"}
    assert ("Allow" in answer.headers) == (status == 405)


def test_an_undecided_plan_is_accepted_and_permits_nothing(http, desk):
    answer = http.post("/plans?wait_s=0", content=desk.plan(airspace="never").to_json())
    assert (answer.status_code, answer.json()["standing"]) == (202, None)


def test_an_estimate_comes_at_once_and_live_plans_in_pages(http, desk):
    first = http.post("/plans?final=false", content=desk.plan("E", airspace="rolling").to_json())
    pending = first.json()
    assert (first.status_code, pending["state"], pending["standing"]) == (202, "provisional", None)
    assert http.get("/plans/E").json()["estimate"] == pending["estimate"] is not None
    for name in "ABC":
        http.post("/plans?final=false", content=desk.plan(name).to_json())
    ids = {"operator_id": desk.operator, "airspace": "town"}
    for name, event in (("A", "departed"), ("B", "departed"), ("B", "landed")):
        answer = http.post("/reports", json=ids | {"plan_id": name, "event": event})
        assert answer.json()["event"] == event
    page = http.get("/plans?limit=2").json()
    rest = http.get("/plans", params={"after": page["cursor"]}).json()
    assert (page["more"], len(page["plans"]), rest["more"]) == (True, 2, False)
    assert [(each["plan_id"], each["state"]) for each in page["plans"] + rest["plans"]] == [
        ("E", "provisional"),
        ("A", "airborne"),
        ("C", "approved"),
    ]
    assert http.get("/plans?after=nonsense").json()["code"] == "unknown_cursor"


def test_only_an_authority_changes_geofences_and_operators_see_only_their_part(live, http, desk):
    zone = json.loads(desk.geofence().to_json())
    name, _ = zone.pop("geofence_id"), zone.pop("type")
    zone |= {"source": "feed", "metadata": {"note": 1}, "exempt_operators": ["a", desk.operator]}
    path, town = f"/geofences/{name}", {"airspace": "town"}

    def listed(caller):
        geofences = caller.get("/geofences", params=town).json()["geofences"]
        shown = ("source", "metadata", "exempt_operators")
        return [[each[key] for key in shown] for each in geofences if each["geofence_id"] == name]

    with session(live, AUTHORITY_TOKEN) as authority, session(live, VIEWER_TOKEN) as viewer:
        assert authority.put(path, json=zone).json()["status"] == "approved"
        for other in (http, viewer):
            assert other.put(path, json=zone).status_code == 403
            assert other.delete(path, params=town).status_code == 403
        assert listed(authority) == [["feed", {"note": 1}, ["a", desk.operator]]]
        assert listed(http) == [["feed", None, [desk.operator]]]
        for caller, operators in ((authority, ["a rival"]), (http, [])):
            named = {each["name"]: each for each in caller.get("/airspaces").json()["airspaces"]}
            assert list(named["rolling"]["operators"]) == operators
        assert (
            authority.put(path, json=zone | {"geofence_id": "x"}).json()["field"] == "geofence_id"
        )
        assert authority.post("/plans", content=desk.plan().to_json()).status_code == 403
        assert authority.delete(path, params=town).json()["status"] == "cancelled"
        assert listed(http) == []


def test_decisions_are_followed_with_a_cursor(http, desk, client):
    start = http.get("/decisions").json()
    assert start["decisions"] == []
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(
            http.get, "/decisions", params={"after": start["cursor"], "wait_s": 90}
        )
        client.submit(desk.plan("theirs", operator_id="rival"))
        client.submit(desk.plan("ours"))
    page = waiting.result().json()
    assert [each["plan_id"] for each in page["decisions"]] == ["ours"]
    assert http.get("/decisions", params={"after": page["cursor"]}).json()["decisions"] == []
    since = http.get("/decisions?since=2020-01-01T02:00:00+02:00").json()
    assert since["decisions"] == page["decisions"]
    assert http.get("/decisions", params={"after": "999999999-0"}).status_code == 422


def test_a_token_reaches_only_its_own_plans(live, http, desk, client):
    client.submit(desk.plan(operator_id="victim"))
    theirs, leg = {"operator_id": "victim", "airspace": "town"}, {"after": {"plan_id": "A"}}
    refused = [
        http.post("/plans", content=desk.plan(operator_id="victim", revision=2).to_json()),
        http.post("/probes", content=desk.plan(operator_id="victim").to_json()),
        http.delete("/plans/A", params=theirs),
        http.get("/plans/A", params=theirs),
        http.get("/decisions", params={"operator_id": "victim"}),
        http.get("/plans", params=theirs),
        http.post("/reports", json=theirs | {"plan_id": "A", "event": "departed"}),
        http.post("/plans", content=desk.plan("B", operator_id="victim", **leg).to_json()),
    ]
    assert [(r.status_code, r.json()["code"]) for r in refused] == [(403, "wrong_operator")] * 8
    own = {"operator_id": desk.operator, "airspace": "town", "plan_id": "A", "event": "departed"}
    assert http.post("/reports", json=own).json()["reason"]["code"] == "unknown_plan"
    following = http.post("/plans", content=desk.plan("B", **leg).to_json()).json()
    assert (following["status"], following["reason"]["code"]) == ("rejected", "previous_leg")
    assert http.get("/plans/A").status_code == 404
    assert http.post("/plans", content=desk.geofence().to_json()).json()["field"] == "type"
    assert client.status("victim", "A").standing.revision == 1
    assert client.status("victim", "A").state == "approved"
    with session(live, VIEWER_TOKEN) as viewer, session(live, "wrong-0123456789abcdef") as stranger:
        assert viewer.post("/plans", content=desk.plan().to_json()).status_code == 403
        assert stranger.get("/plans/A").status_code == 401
    assert "0123456789abcdef" not in live.log


def test_bad_requests_name_the_field(http, desk):
    for body, field in [
        (desk.plan(priority=1).to_json().replace("priority", "prioritty"), "prioritty"),
        (desk.plan(airspace="nowhere").to_json(), "airspace"),
        (desk.plan().to_json().replace('"A"', f'"{"A" * 129}"'), "plan_id"),
        ('{"\\ud800": 1, "\\ud800": 2}', "\\ud800"),
    ]:
        answer = http.post("/plans", content=body)
        assert (answer.status_code, answer.json()["field"]) == (422, field)


@pytest.mark.parametrize("framing", ["Content-Length: 10000000000", "Transfer-Encoding: chunked"])
def test_an_endless_body_is_refused_before_its_end(live, desk, framing):
    head = (
        f"POST /v1/plans HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
        f"Authorization: Bearer {token_of(desk.operator)}\r\n{framing}\r\n\r\n"
    )
    chunk = b"c0001\r\n" + b" " * 0xC0001 if "chunked" in framing else b""
    with socket.create_connection(("127.0.0.1", live.port), timeout=60) as link:
        link.sendall(head.encode() + chunk)
        answer = link.makefile("rb").read()
    assert answer.startswith(b"HTTP/1.1 413")


def test_schemathesis_finds_nothing(live, desk, tmp_path):
    # Left out: a request can fit the schema and still be another operator's, or for no airspace.
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{live.url}/openapi.json"]
    command += ["--exclude-checks", "positive_data_acceptance", "--seed", "1"]
    command += ["--phases", "fuzzing", "--max-examples", "8", "--no-color"]
    command += ["--suppress-health-check", "all", "--request-timeout", "120"]
    command += ["--header", f"Authorization: Bearer {token_of(desk.operator)}"]
    (tmp_path / "schemathesis.toml").write_text(
        f'[parameters]\n"query.wait_s" = 0.2\n"query.operator_id" = "{desk.operator}"\n'
        f'"body.operator_id" = "{desk.operator}"\n'
    )
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Tested: 16" in done.stdout
