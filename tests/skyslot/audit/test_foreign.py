"""Other providers' intents, and two Skyslots against each other."""

from skyslot import resolve
from skyslot.audit import Peer, audit
from tests.builders import airspace, at, cancel, linear, plan, point
from tests.skyslot.audit.runs import changed
from tests.skyslot.replay.test_replay import run as command

SPACE = airspace(buffer_m=[20, 10], ground_amsl_m=[0, 0], geoid_m=0)


def flight(name, y_m=500, sent_s=-600):
    return plan(name, 0, linear((100, y_m, 60), (900, y_m, 60)), submitted_at=at(sent_s))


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
