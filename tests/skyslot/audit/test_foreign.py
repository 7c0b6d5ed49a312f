"""Other providers' intents, and two Skyslots against each other."""

import pytest

from skyslot import resolve
from skyslot.audit import Peer, audit
from skyslot_schemas.sharing import ForeignIntent
from tests.astm.driver import ASTM
from tests.builders import airspace, at, cancel, linear, plan, point, rectangle
from tests.skyslot.audit.runs import changed
from tests.skyslot.replay.test_replay import run as command
from tests.strategies import volume

SPACE = airspace(buffer_m=[20, 10], ground_amsl_m=[0, 0], geoid_m=0)
INTENT_ID = "0a0a0a0a-0a0a-4a0a-8a0a-0a0a0a0a0a0a"


def flight(name, y_m=500, sent_s=-600):
    return plan(name, 0, linear((100, y_m, 60), (900, y_m, 60)), submitted_at=at(sent_s))


def intent(sent_s, south_m=510, **fields):
    """It reaches past the airspace's edge."""
    prism = volume({"polygon": rectangle(400, south_m, 500, 2000)}, 0, 100, 0, 600)
    for limit in ("altitude_lower", "altitude_upper"):
        prism["volume"][limit]["reference"] = "W84"
    known = {"manager": "uss", "intent_id": INTENT_ID, "version": 1, "volumes": [prism]}
    return ForeignIntent.model_validate(known | {"submitted_at": at(sent_s)} | fields)


@pytest.mark.parametrize(
    ("intents", "is_clean"),
    [
        ([intent(-700)], False),
        ([intent(-700, south_m=520)], True),
        ([intent(-700), intent(-650, version=2, volumes=[])], True),
        ([intent(-700, version=2), intent(-650, volumes=[])], False),
        ([intent(-500)], True),
        ([intent(-500, priority=100)], False),
    ],
    ids=["known", "a buffer away", "removed", "stale removal", "later", "later and higher"],
)
def test_an_approval_that_ignores_an_intent(intents, is_clean):
    requests = sorted([flight("a"), *intents], key=lambda each: each.submitted_at)
    report = audit(
        [SPACE.with_settings(astm=ASTM)], requests, resolve([flight("a")], SPACE).decisions
    )
    assert (report.flights, report.clean) == (1, is_clean)


def alone(space, *requests):
    return Peer([space], requests, resolve(requests, space).decisions)


def test_a_slot_may_not_be_given_into_a_peers_approval():
    elsewhere = SPACE.with_settings(origin=point(-300, -200), size_m=[2000, 2000, 150])
    first = alone(elsewhere, flight("theirs", 539, -700))
    second = alone(SPACE, flight("ours"))
    (finding,) = audit(*second, peer=first).findings
    assert finding.flights == (("op", "theirs"), ("op", "ours"))
    assert audit(*first, peer=second).clean
    assert audit(*second, peer=alone(elsewhere, flight("theirs", 540.1, -700))).clean
    withdrawn = changed(cancel("theirs"), submitted_at=at(-650))
    assert audit(*second, peer=alone(elsewhere, *first.requests, withdrawn)).clean


def test_the_command_checks_both_ways(tmp_path):
    for name, sent_s in ("a", -700), ("b", -600):
        run = alone(SPACE, flight(name, sent_s=sent_s))
        (tmp_path / name).write_text(run.requests[0].to_json())
        (tmp_path / f"{name}.out").write_text(run.decisions[0].model_dump_json())
    (tmp_path / "x.toml").write_text(
        "[airspace.test]\norigin = { lat = 48, lng = 16 }\n"
        "size_m = [1000, 1000, 150]\nbuffer_m = [20, 10]\n"
    )
    files = "a", "a.out", "--airspaces", "x.toml", "--peer", "b", "b.out", "x.toml"
    result = command(tmp_path, "audit", *files)
    assert result.returncode == 1
    assert "op/a and op/b conflict" in result.stdout
