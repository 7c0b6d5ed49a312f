import pytest

from skyslot.study.comparison import Comparison
from skyslot.study.runs import Fate, Run
from skyslot_resolver import optimiser
from tests.builders import at, cancel, hover, linear, plan

AIRSPACE = """
[airspace.test]
origin = { lat = 48.0, lng = 16.0 }
size_m = [1000, 1000, 150]
takeoff_window_s = 0
speed_tolerance = 0
mode = "fcfs"
"""
MARKUP = "<img src=x onerror=alert(1)>$\\frac{$"
FORMULA = "=1+1;@A1"
COMMAND = "study", "--out", "out", "--plans", "plans.jsonl", "--airspaces", "airspace.toml"
BATCH = "--mode", "batch", "--window-s", 60, "--fairness", 0


@pytest.fixture
def recording(tmp_path):
    """A long flight comes first. By FCFS, one short flight waits for it and another cannot."""
    requests = [
        plan("long", 3600, hover(1000), MARKUP),
        plan("short", 3600, hover(40), FORMULA),
        plan("hurried", 3600, hover(40), "東京\x1b[31m", max_delay_s=0),
        plan("withdrawn", 9000, hover(40), "007"),
        cancel("withdrawn", "007"),
    ]
    lines = [each.model_copy(update={"submitted_at": at(0)}).to_json() for each in requests]
    (tmp_path / "plans.jsonl").write_text("\n".join([*lines, "not json"]), encoding="utf-8")
    (tmp_path / "airspace.toml").write_text(AIRSPACE)
    return tmp_path / "plans.jsonl"


def test_policies_are_compared_and_ids_stay_text(skyslot, recording, read_csv, tmp_path, page):
    printed = skyslot(*COMMAND, *BATCH)
    assert "cancellations (1) and amendments (0) were reactions" in printed.out
    assert "reject different numbers of plans" in printed.out
    assert "The first is line 6: not JSON" in printed.out

    columns = "Policy", "Approved", "Rejected or revoked", "Total delay (s)"
    assert [[row[name] for name in columns] for row in read_csv("out/policies.csv")] == [
        ["FCFS", "2", "1", "1060"],
        ["As configured", "2", "1", "1060"],
        ["batch, 60 s, fairness 0", "3", "0", "300"],
    ]
    fairness = read_csv("out/fairness.csv")
    assert [row["Jain's index"] for row in fairness] == ["0.5", "0.5", "0.6"]
    assert [row["Operators worse off"] for row in fairness] == ["0", "0", "1"]
    operators = {row["Operator"] for row in read_csv("out/operators.csv")}
    assert operators == {"'007", f"'{MARKUP}", "'=1+1;'@A1", "'東京\\x1b[31m"}

    page.goto((tmp_path / "out/index.html").as_uri())
    shown = page.locator("#operators td:first-child").all_text_contents()
    assert set(shown) == {"007", MARKUP, FORMULA, "東京\\x1b[31m"}
    assert page.locator("img").count() == 2

    page.set_viewport_size({"width": 360, "height": 740})
    page.locator("summary").click()
    overflows = "all => all.filter(each => each.scrollWidth > each.clientWidth).length"
    assert page.locator("html, .scroll").evaluate_all(overflows) == 0


def test_it_resumes_with_more_policies_but_not_with_other_input(skyslot, recording, read_csv):
    skyslot(*COMMAND, *BATCH)
    assert "Resumed: 2 runs" in skyslot(*COMMAND, "--solve-s", 20).err
    assert len(read_csv("out/policies.csv")) == 2 + 3 * 3 * 2
    refused = skyslot(*COMMAND, "--set", "separation_s=30", status=2)
    assert "test.separation_s 60, and this one has 30" in refused.err
    recording.write_bytes(recording.read_bytes().replace(b"short", b"brief"))
    assert "holds a study with recording" in skyslot(*COMMAND, status=2).err
    assert "would not compare" in skyslot("study", "--out", "out", status=2).err


def test_a_window_that_outlasts_the_notice_is_explained(skyslot, recording):
    assert "more delay than FCFS" not in skyslot(*COMMAND, *BATCH).out
    printed = " ".join(skyslot(*COMMAND, *BATCH, "--window-s", 7200).out.split())
    assert "ended after their take-off: batch, 7200 s, fairness 0 (3 so delayed)" in printed


def test_a_window_is_not_blamed_for_what_a_priority_costs(skyslot, recording, read_csv):
    urgent = plan("medical", 3600, hover(120), "clinic", priority=9)
    write_plans(recording, (0, plan("short", 3600)), (0, urgent))
    weights = "--set", "priority_weights={9 = 10}"
    printed = " ".join(skyslot(*COMMAND, *BATCH, *weights).out.split())
    assert "more delay than FCFS: batch, 60 s, fairness 0." in printed
    assert "window that ended" not in printed
    pays = read_csv("out/who-pays.csv")[-1]
    assert (pays["Flight that loses most"], pays["Rejected, but not by FCFS"]) == ("'op/short", "")


def write_plans(path, *timed):
    lines = [each.model_copy(update={"submitted_at": at(s)}).to_json() for s, each in timed]
    path.write_text("\n".join(lines))


def test_rolling_is_compared_with_a_real_fcfs_replay_over_notices(skyslot, recording, read_csv):
    write_plans(
        recording,
        (0, plan("long", 3600, hover(600), "survey")),
        (100, plan("short", 3600, hover(40), "parcels")),
        (200, plan("late", 4360, hover(40), "parcels")),
    )
    notices = "--notice-s", 60, "--notice-s", 3550
    skyslot(*COMMAND, "--mode", "rolling", "--fairness", 0, *notices)
    columns = "Policy", "Total delay (s)", "Ratio to FCFS, same flights"
    assert [[row[name] for name in columns] for row in read_csv("out/policies.csv")][1:] == [
        ["As configured", "660", "1"],
        ["rolling, 60 s, fairness 0, notice 60 s", "100", "0.1515"],
        ["rolling, 60 s, fairness 0, notice 3550 s", "660", "1"],
    ]
    _, _, pays, _ = read_csv("out/who-pays.csv")
    assert list(pays.values())[1:5] == ["100", "1", "100", "1.6667"]
    assert list(pays.values())[5:] == ["'survey/long", "survey", "100", ""]
    delays = {
        row["Operator"]: row["Total delay (s)"] for row in read_csv("out/operators.csv")[2::4]
    }
    assert delays == {"parcels": "0", "survey": "100"}


def test_levels_are_added_and_their_cost_counts(skyslot, recording, read_csv, tmp_path):
    east, north = linear((25, 525, 15), (975, 525, 15)), linear((525, 25, 15), (525, 975, 15))
    plans = [plan("east", 3600, east), plan("north", 3600, north), plan("hover", 9000)]
    write_plans(recording, *((0, each) for each in plans))
    skyslot(*COMMAND, "--mode", "fcfs", "--levels-m", "15,135", "--level-cost-s", 8)
    plain, _, offered, _ = read_csv("out/policies.csv")
    columns = "Policy", "Total delay (s)", "Total cost (s)"
    assert [offered[name] for name in columns] == ["FCFS + levels", "0", "8"]
    ratio = float(offered["Ratio to FCFS, same flights"])
    assert ratio == pytest.approx(8 / int(plain["Total delay (s)"]), abs=1e-4)
    assert "2 of 3 plans also offer" in (tmp_path / "out/index.html").read_text(encoding="utf-8")


def test_a_failed_solve_is_unproven_with_no_known_gap(skyslot, recording, read_csv, monkeypatch):
    monkeypatch.setattr(optimiser, "solve", lambda batch: 1 / 0)
    skyslot(*COMMAND, *BATCH)
    proof = read_csv("out/policies.csv")[-1]["Proven optimal"]
    assert proof == "NO for 1 of 1 batches, gap up to 100.0%"


def test_a_rejection_does_not_flatter_the_ratio():
    def run(*fates):
        fates = [Fate("a", "op", str(n), "cells", *fate) for n, fate in enumerate(fates)]
        return Run(fates=fates, batches=0, unproven=0, gap=0, resolve_s=0)

    fcfs = run(("approved", 100), ("approved", 900))
    compared = Comparison(run(("approved", 100), ("revoked", 0)), fcfs)
    assert (compared.total.delay_s, compared.total.ratio, compared.total.refused) == (100, 1, 1)
    assert compared.worse_off == 1
    assert [each.plan_id for each in compared.lost] == ["1"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((*COMMAND, "--mode", "best"), "--mode is one of fcfs, batch, hybrid, rolling, not 'best'"),
        ((*COMMAND, "--window-s", 0), "window_s: "),
        ((*COMMAND, "--fairness", "nan"), "fairness: "),
        ((*COMMAND, "--notice-s", -1), "notice_s: "),
        ((*COMMAND, *BATCH, "--notice-s", 60), "a setting of --mode rolling"),
        ((*COMMAND, "--levels-m", "60,200"), "200 m is outside airspace test"),
        ((*COMMAND, "--level-cost-s", 5), "needs levels_m"),
        ((*COMMAND, "--seeds", 3), "--seeds is for generated traffic"),
        ((*COMMAND, "--plans", "airspace.toml"), "has no valid plan; line 2: not JSON"),
        ((*COMMAND, "--plans", "missing.jsonl"), "missing.jsonl"),
        ((*COMMAND, "--plans", "-"), "must be a file"),
        ((*COMMAND, "--out", "."), "holds other files"),
        ((*COMMAND, "--out", "plans.jsonl"), "is a file"),
        (COMMAND[:5], "--plans needs --airspaces"),
        ((*COMMAND[:3], "--fairness", 1), "go with --plans"),
        ((*COMMAND[:3], "--solve-s", 0), "--solve-s must be above 0"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(
    skyslot, recording, tmp_path, arguments, message
):
    assert message in skyslot(*arguments, status=2).err
    assert sorted(each.name for each in tmp_path.iterdir()) == ["airspace.toml", "plans.jsonl"]
