"""`--optimiser`, in a replay and in both studies."""

import json
import sys

import pytest

from tests.builders import plan
from tests.skyslot.study.test_recording import AIRSPACE, BATCH, COMMAND, write_plans
from tests.skyslot.test_own_optimiser import EXAMPLE, QUEUE

REPLAY = "replay", "plans.jsonl", "--airspaces", "airspace.toml", "--set", "fairness=0"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    write_plans(tmp_path / "plans.jsonl", *((0, each) for each in QUEUE))
    (tmp_path / "airspace.toml").write_text(AIRSPACE)
    (tmp_path / "idea.py").write_text("keep = lambda p: p.start\nfail = lambda p: 1 / 0\nn = 1")
    (tmp_path / "json.py").write_text("loads = lambda p: p.start")
    yield
    sys.modules.pop("idea", None)


def test_a_replay_compares_it_with_the_built_in_one_and_the_bound(skyslot, tmp_path):
    batch = *REPLAY, "--set", "mode=batch", "--summary", "sum.json", "--optimiser"
    printed = skyslot(*batch, "idea:keep").out
    assert "yours 1,420 s, Skyslot's 300 s, lower bound 300 s, before optimising 1,420 s" in printed
    assert "FCFS" not in printed
    assert "Answers not used: 1 of 1" in skyslot(*batch, "idea.py:fail").out
    skyslot(*batch, f"{EXAMPLE}:promote")
    summary = json.loads((tmp_path / "sum.json").read_text())
    assert (summary["total_delay_s"], summary["trial"]["objective_s"]) == (300, 300)


def test_a_study_runs_it_afresh_each_time(skyslot, read_csv):
    columns = "Run", "Your delay (s)", "Skyslot's delay (s)", "Lower bound (s)"
    for path, delay_s in ("idea:keep", "1420"), (f"{EXAMPLE}:promote", "300"):
        assert "Lower bound" in " ".join(skyslot(*COMMAND, *BATCH, "--optimiser", path).out.split())
        (row,) = read_csv("out/optimiser.csv")
        assert [row[name] for name in columns] == ["batch, 60 s, fairness 0", delay_s, "300", "300"]


def test_a_study_says_when_less_delay_comes_from_more_rejections(skyslot, tmp_path):
    write_plans(tmp_path / "plans.jsonl", (0, QUEUE[0]), (0, plan("b", 3600, max_delay_s=0)))
    printed = " ".join(skyslot(*COMMAND, *BATCH, "--optimiser", "idea:keep").out.split())
    assert "your replay rejects 1 and Skyslot's 0" in printed


def test_the_papers_study_runs_it_on_the_four_optimised_cases(skyslot, read_csv, quiet_days):
    skyslot("study", "--out", "out", "--optimiser", "idea:keep")
    rows = read_csv("out/optimiser.csv")
    assert [row["Run"] for row in rows] == [f"Case {n}, seed 1" for n in (2, 3, 4, 5)]
    assert int(rows[0]["Your delay (s)"]) > int(rows[0]["Skyslot's delay (s)"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["idea"], "write MODULE:NAME or FILE.py:NAME"),
        (["missing.py:keep"], "there is no file missing.py"),
        (["missing:keep"], "No module named 'missing'"),
        (["idea:missing"], "has no attribute 'missing'"),
        (["idea:n"], "name a function"),
        (["json.py:loads"], "another module is called json"),
        (["idea:keep"], "fcfs mode"),
        (["idea:keep", "--speed", 2], "takes no --broker or --speed"),
    ],
)
def test_what_cannot_be_tried_is_refused(skyslot, arguments, message):
    assert message in skyslot(*REPLAY, "--optimiser", *arguments, status=2).err
