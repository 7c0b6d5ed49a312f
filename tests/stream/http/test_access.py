"""The guards, which answer before Kafka is reached."""

import httpx
import pytest
from fastapi import Depends, FastAPI

from skyslot import Connection, SkyslotError
from skyslot.broker.ports import free_port
from skyslot_stream.http import api_routes
from skyslot_stream.http.access import Access, AccessDenied, load_tokens
from skyslot_stream.http.api_limits import RateLimit
from skyslot_stream.state.worker_time import WorkerTime

SECRET, OTHER, VIEWER = "secret-0123456789", "other-0123456789ab", "viewer-0123456789"
TOKENS = f'[operators]\na = ["{SECRET}"]\nb = "{OTHER}"\n[viewers]\nc = "{VIEWER}"\n'
JSON = {"Content-Type": "application/json"}
# An empty body that passes every guard is then found not to be a plan.
ADMITTED = "invalid_json"


def site(tokens=(), host="127.0.0.1", rate_per_s=100, public=False):
    app, access = FastAPI(), Access(tokens, host, public=public)
    connection = Connection(f"127.0.0.1:{free_port()}")
    app.include_router(
        api_routes.router(connection, access, rate_per_s, WorkerTime(connection).now)
    )
    app.get("/", dependencies=[Depends(access.require_viewer)])(lambda: "flights")
    return httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://localhost:8080")


def bearer(token):
    return JSON | {"Authorization": f"Bearer {token}"}


@pytest.fixture
def tokens(monkeypatch):
    monkeypatch.setenv("SKYSLOT_TOKENS", TOKENS)
    return load_tokens()


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({}, ADMITTED),
        ({"Host": "[::1]:8080"}, ADMITTED),
        ({"Origin": "http://localhost:8080", "Sec-Fetch-Site": "same-origin"}, ADMITTED),
        ({"Origin": "https://other.example"}, "cross_site"),
        ({"Origin": "http://localhost:3000"}, "cross_site"),
        ({"Origin": "null"}, "cross_site"),
        ({"Sec-Fetch-Site": "same-site"}, "cross_site"),
        ({"Host": "other.example", "Origin": "http://other.example"}, "wrong_host"),
        ({"Host": "localhost.other.example"}, "wrong_host"),
        ({"Content-Type": "text/plain"}, "not_json"),
        ({"X-Forwarded-For": "192.0.2.1"}, "tokens_needed"),
    ],
)
async def test_writes_without_tokens(headers, code):
    assert (await site().post("/v1/plans", headers=JSON | headers)).json()["code"] == code


@pytest.mark.parametrize(
    ("host", "headers"),
    [
        ("0.0.0.0", {}),
        *(
            ("127.0.0.1", {name: "a"})
            for name in ("Forwarded", "Via", "X-Real-IP", "X-Forwarded-Host")
        ),
    ],
)
async def test_without_tokens_others_read_only_a_public_service(host, headers):
    for path in ("/", "/v1/plans?operator_id=a", "/v1/decisions?operator_id=a", "/v1/geofences"):
        assert (await site(host=host).get(path, headers=headers)).status_code == 403
    assert (await site(host=host, public=True).get("/", headers=headers)).json() == "flights"


async def test_without_tokens_a_public_address_takes_no_write():
    public = site(host="0.0.0.0", public=True)
    assert (await public.post("/v1/plans", headers=JSON)).json()["code"] == "tokens_needed"
    assert (await public.delete("/v1/plans/A?operator_id=a")).json()["code"] == "tokens_needed"


async def test_without_tokens_not_even_loopback_changes_a_geofence():
    for method in ("PUT", "DELETE"):
        answer = await site().request(method, "/v1/geofences/A", headers=JSON)
        assert answer.json()["code"] == "tokens_needed"


async def test_a_rebound_name_reads_nothing():
    for path in ("/", "/v1/plans/A?operator_id=a", "/v1/geofences"):
        assert (await site().get(path, headers={"Host": "other.example"})).status_code == 403


async def test_only_a_viewer_sees_everyone(tokens):
    public = site(tokens, "0.0.0.0")
    assert (await public.get("/")).headers["WWW-Authenticate"].startswith("Basic")
    assert (await public.get("/", headers=bearer(SECRET))).status_code == 403
    assert (await public.get("/", headers=bearer(VIEWER))).status_code == 200
    assert (await public.get("/", auth=("anyone", VIEWER))).status_code == 200
    assert (await public.post("/v1/plans", headers=JSON, auth=("a", SECRET))).status_code == 401


async def test_one_operators_flood_does_not_limit_another(tokens):
    public = site(tokens, "0.0.0.0", rate_per_s=0.01)
    first, second, other = [
        await public.post("/v1/plans", headers=bearer(token)) for token in (SECRET, SECRET, OTHER)
    ]
    assert [each.status_code for each in (first, second, other)] == [422, 429, 422]
    assert 0 < int(second.headers["Retry-After"]) <= 100


def test_the_rate_limit_allows_a_burst_and_refills_even_if_the_clock_is_set_back(monkeypatch):
    now = [10_000.0]
    monkeypatch.setattr("time.time", lambda: now[0])
    limit = RateLimit(2)
    for now[0], allowed in [(10_000, 10), (10_004, 0), (10_006, 10), (6000, 0), (6001, 10)]:
        for _ in range(allowed):
            limit.take("a")
        with pytest.raises(AccessDenied):
            limit.take("a")
        limit.take("b")


async def test_large_bodies_use_up_the_rate_of_their_sender():
    http, large = site(rate_per_s=2), b" " * 700_000
    answers = [await http.post("/v1/probes", content=large, headers=JSON) for _ in range(2)]
    assert [each.json()["code"] for each in answers] == [ADMITTED, "too_many_requests"]
    assert int(answers[1].headers["Retry-After"]) > 3


@pytest.mark.parametrize(
    ("query", "field"), [("revison=2", "revison"), ("revision=1&revision=2", "revision")]
)
async def test_a_doubtful_parameter_cancels_nothing(query, field):
    answer = await site().delete(f"/v1/plans/A?operator_id=a&{query}")
    assert (answer.status_code, answer.json()["field"]) == (422, field)


async def test_an_absent_broker_is_503():
    answer = await site().get("/v1/plans/A?operator_id=a")
    assert (answer.status_code, answer.json()["code"]) == (503, "unavailable")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no token"),
        (SECRET, "is not TOML"),
        (f'a = "{SECRET}"', r"\[operators\]"),
        (f'[operators]\n{SECRET} = "a"', "entry 1 .* 16 to 512"),
        (f'[operators]\na.b = "{SECRET}"', "in quotes"),
        (f'[operators]\na = "{SECRET}"\nb = "{SECRET}"', "twice"),
    ],
)
def test_a_bad_tokens_file_is_named_and_not_quoted(tmp_path, text, cause):
    (tmp_path / "tokens.toml").write_text(text)
    with pytest.raises(SkyslotError, match=cause) as error:
        load_tokens(tmp_path / "tokens.toml")
    assert SECRET not in str(error.value)


def test_a_tokens_file_is_utf8_and_its_encoding_is_never_guessed(tmp_path):
    (tmp_path / "tokens.toml").write_text(TOKENS, "utf-8-sig", newline="\r\n")
    assert [token.holder for token in load_tokens(tmp_path / "tokens.toml")] == ["a", "b", "c"]
    (tmp_path / "tokens.toml").write_text(TOKENS, "utf-16")
    with pytest.raises(SkyslotError, match="is not UTF-8 text"):
        load_tokens(tmp_path / "tokens.toml")
