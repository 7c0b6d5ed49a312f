import json
import subprocess
import sys

import pytest

import skyslot
from tests.builders import airspace, at, cancel, hover, linear, plan

AIRSPACE = """
[airspace.test]
origin = { lat = 48, lng = 16 }
size_m = [1000, 1000, 150]
takeoff_window_s = 0
speed_tolerance = 0
mode = "fcfs"
fairness = 0
"""
ESCAPE = "\x1b[2J[red]"


def run(folder, *arguments, python=()):
    command = [sys.executable, *python, "-m", "skyslot", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.fixture
def folder(tmp_path):
    sent = {"submitted_at": at(-3600)}
    lines = [
        plan("long", 0, hover(600), **sent).to_json(),
        json.dumps({"operator_id": "b", ESCAPE: 1}),
        plan(ESCAPE, 0, operator_id="b", priority=2, **sent).to_json(),
        plan("outside", 0, linear((-50, 0, 10)), **sent).to_json(),
        plan("dropped", 5000, **sent).to_json(),
        cancel("dropped", **sent).to_json(),
    ]
    (tmp_path / "plans.jsonl").write_text("\n".join(lines))
    (tmp_path / "a.toml").write_text(AIRSPACE)
    return tmp_path


@pytest.mark.parametrize(
    ("mode", "total_s", "ever_approved"), [("fcfs", 660, "3"), ("batch", 100, "2")]
)
def test_replay_then_audit(folder, mode, total_s, ever_approved):
    options = ["--out", "d.jsonl.gz", "--summary", "s.json", "--set", f"mode={mode}"]
    replayed = run(folder, "replay", "plans.jsonl", "--airspaces", "a.toml", *options)
    assert replayed.returncode == 0
    assert "line 2" in replayed.stderr
    assert "\x1b" not in replayed.stderr
    summary = json.loads((folder / "s.json").read_text())
    counts = [
        summary[name] for name in ("plans", "approved", "rejected", "cancelled", "dead_letters")
    ]
    assert counts == [4, 2, 1, 1, 1]
    assert (summary["delayed"], summary["total_delay_s"]) == (1, total_s)
    assert summary["by_operator"]["b"]["dead_letters"] == summary["by_priority"]["2"]["plans"] == 1
    assert summary["by_kind"]["linear"]["rejected"] == 1
    batches = [
        (b["size"], b["objective_s"], b["fcfs_objective_s"], b["optimal"])
        for b in summary["batches"]
    ]
    assert batches == ([(2, 100, 660, True)] if mode == "batch" else [])
    audited = run(folder, "audit", "plans.jsonl", "d.jsonl.gz", "--airspaces", "a.toml")
    assert (audited.returncode, audited.stdout.split()[:3]) == (
        0,
        ["Audit", "clean:", ever_approved],
    )


def test_the_flights_as_requested_fail_the_audit_and_ids_stay_text(folder):
    audited = run(folder, "audit", "plans.jsonl", "--airspaces", "a.toml")
    assert audited.returncode == 1
    assert r"op/long and b/\x1b[2J[red] conflict in cell" in audited.stdout


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        ("replay none.jsonl --airspaces a.toml --out kept", "none.jsonl"),
        ("replay plans.jsonl --airspaces none.toml", "none.toml"),
        ("replay plans.jsonl --airspaces plans.jsonl", "plans.jsonl"),
        ("replay plans.jsonl --airspaces a.toml --set separation_s=0", "separation_s"),
        ("replay plans.jsonl --airspaces a.toml --out plans.jsonl", "overwritten"),
        ("replay plans.jsonl --airspaces a.toml --out no/such/folder", "cannot write"),
        ("audit plans.jsonl plans.jsonl --airspaces a.toml", "line 1 is not a decision"),
        ("audit kept --airspaces a.toml", "no valid request"),
        ("replay kept --airspaces a.toml", "kept has no valid request, only 1 dead letter"),
    ],
)
def test_bad_input_gets_one_message_and_loses_nothing(folder, arguments, says):
    (folder / "kept").write_text("old")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    failed = run(folder, *arguments.split())
    assert failed.returncode == 2
    assert says in failed.stderr.splitlines()[-1]
    assert "Traceback" not in failed.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize(
    ("arguments", "heavy"),
    [
        ("--help", ["ortools", "faust", "numba", "matplotlib"]),
        ("replay plans.jsonl --airspaces a.toml", ["ortools", "faust", "matplotlib"]),
    ],
)
def test_heavy_libraries_load_only_where_they_are_used(folder, arguments, heavy):
    done = run(folder, *arguments.split(), python=["-X", "importtime"])
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert (done.returncode, "typer" in loaded) == (0, True)
    assert loaded.isdisjoint(heavy)


def test_every_public_name_can_be_imported():
    assert all(getattr(skyslot, name).__name__ == name for name in skyslot.__all__)


def test_resolve_takes_dictionaries_and_names_a_bad_one():
    good = {"operator_id": "op", "plan_id": "a", "takeoff": at(0), "operation": hover(600)}
    resolution = skyslot.resolve([good, plan("b")], airspace(mode="hybrid"))
    assert (resolution.final("a").delay_s, resolution.summary.totals.total_delay_s) == (100, 100)
    with pytest.raises(skyslot.SkyslotError, match=r"requests\[1\]: takeoff"):
        skyslot.resolve([good, good | {"takeoff": "noon"}], airspace())


@pytest.mark.parametrize("option", ["--out", "--summary"])
def test_a_result_on_standard_output_has_it_to_itself(folder, option):
    replay = ["replay", "plans.jsonl", "--airspaces", "a.toml"]
    printed = run(folder, *replay, option, "-")
    documents = printed.stdout.splitlines() if option == "--out" else [printed.stdout]
    assert documents
    assert all(json.loads(each) for each in documents)
    assert "4 plans: 2 approved" in printed.stderr
