from collections import Counter
from dataclasses import replace

import pytest

from skyslot.replay import in_process as replay
from skyslot.study.folder import StudyFolder
from skyslot.study.paper import results
from skyslot.study.paper import sampling as paper
from skyslot.study.paper.experiments import (
    CASES,
    PUBLISHED,
    UNFENCED_CASES,
    Experiment,
    all_experiments,
    table_2,
)
from skyslot.study.paper.trends import alike, rising
from skyslot.study.runs import Fate, Run
from skyslot.traffic import generate, preset_airspace
from skyslot_resolver.batch import BatchReport
from skyslot_schemas.decisions import Decision
from skyslot_schemas.requests import Plan
from tests import builders


def test_table_2_has_the_papers_runs():
    runs = {}
    for number, _, experiment in table_2():
        runs.setdefault(number, []).append(experiment)
    assert list(runs) == list(range(1, 59))
    assert runs[1] == [Experiment(10, 0)]
    assert runs[27] == [Experiment(90, 0.5)]
    assert runs[28] == [Experiment(100, 0, 120)]
    assert runs[45] == [Experiment(100, 0.5, 720)]
    assert runs[46] == [Experiment(100, 0.05)]
    assert runs[54] == [Experiment(100, 0.9)]
    assert runs[58] == [replace(case, separation_min=25) for case in CASES.values()]
    assert len({each.name for each in all_experiments()}) == len(all_experiments())


def test_the_published_table_adds_up_but_for_its_one_misprint():
    def excess(total, linear, area):
        rows = PUBLISHED[total], PUBLISHED[linear], PUBLISHED[area]
        return [whole - one - other for whole, one, other in zip(*rows, strict=True)]

    assert excess("total_delay_min", "linear_delay_min", "area_delay_min") == [0, 0, 0, 10, 0]
    assert excess("delayed", "linear_delayed", "area_delayed") == [0] * 5


@pytest.mark.parametrize(
    ("experiment", "sizes"),
    [
        (CASES["Case 1"], []),
        (CASES["Case 2"], [40]),
        (CASES["Case 4"], [20]),
        (CASES["Case 5"], [8] * 5),
        (Experiment(10), [4]),
        (Experiment(90), [36]),
    ],
)
def test_the_engine_batches_the_first_plans_and_then_serves_the_rest(experiment, sizes):
    airspaces = {"paper": preset_airspace("paper").with_settings(**experiment.settings())}
    requests = experiment.arrange(list(generate(count=40)))
    received = (replay.Received(r, "paper", r.submitted_at.timestamp()) for r in requests)
    events = list(replay.run(received, airspaces))
    assert [event.size for event in events if isinstance(event, BatchReport)] == sizes
    approved = [e for e in events if isinstance(e, Decision) and e.approved_takeoff]
    assert [e.method for e in approved] == ["batch"] * sum(sizes) + ["fcfs"] * (40 - sum(sizes))
    rest = [request.plan_id for request in requests if isinstance(request, Plan)][sum(sizes) :]
    assert [decision.plan_id for decision in approved[sum(sizes) :]] == rest


def test_under_the_papers_rule_no_delayed_flight_waits_for_a_geofence(monkeypatch):
    monkeypatch.setattr(paper, "preset_airspace", lambda _: builders.airspace(time_step_s=60))
    requests = [
        builders.geofence("zone", 600, 6000, polygon=builders.rectangle(0, 0, 1000, 1000)),
        *(builders.plan(name, 0, builders.hover(60)) for name in "AB"),
    ]
    requests = [each.model_copy(update={"submitted_at": builders.at(-60)}) for each in requests]
    ours, papers = (
        list(paper.run_experiment(requests, cases["Case 1"], 10).delays_s().values())
        for cases in (CASES, UNFENCED_CASES)
    )
    assert (ours, papers) == ([0, 6000], [0, 60 + 900])
    assert UNFENCED_CASES["Case 3"].baseline == UNFENCED_CASES["Case 1"]


@pytest.mark.parametrize(
    ("unproven", "solve_s", "again"), [(1, 20, True), (1, 10, False), (1, 5, False), (0, 20, False)]
)
def test_more_time_goes_only_to_runs_that_ran_out_of_it(tmp_path, unproven, solve_s, again):
    folder = StudyFolder(tmp_path, {})
    first = Run(fates=[], batches=1, unproven=unproven, gap=0, resolve_s=1, solve_s={"a": 10})
    second = first.model_copy(update={"resolve_s": 2})
    folder.kept("run.json", {"a": 10}, lambda: first)
    assert folder.kept("run.json", {"a": solve_s}, lambda: second) == (second if again else first)


def test_the_measures_of_a_run():
    def run(*delays_min):
        kinds = "linear", "linear", "linear", "area", "area"
        fates = [
            Fate("a", "op", str(n), kind, "rejected" if d is None else "approved", 60 * (d or 0))
            for n, (kind, d) in enumerate(zip(kinds, delays_min, strict=True))
        ]
        return Run(fates=fates, batches=1, unproven=1, gap=0.1, resolve_s=2)

    assert paper.measure(run(5, 10, 0, 15, None), fcfs=run(0, 10, 20, 0, 30)) == {
        "linear_delay_min": 15,
        "linear_delayed": 2,
        "linear_max_delay_min": 10,
        "area_delay_min": 15,
        "area_delayed": 1,
        "area_max_delay_min": 15,
        "deviation_min": 5 + 20 + 15,
        "deviated": 3,
        "total_delay_min": 30,
        "delayed": 3,
        "solution_s": 2,
        "rejected": 1,
        "ratio": 0.5,
        "unproven": 1,
        "gap": 0.1,
    }


def test_conflicts_are_counted_by_kind(monkeypatch):
    monkeypatch.setattr(paper, "preset_airspace", lambda _: builders.airspace())
    across = builders.linear((25, 25, 15), (975, 25, 15))
    field = {"kind": "area", "polygon": builders.rectangle(510, 10, 540, 40)}
    field |= {"ceiling_m": 20, "duration_s": 100}
    plans = [("L1", 0, across), ("L2", 0, across), ("A1", 0, field), ("A2", 5000, field)]
    assert paper.count_conflicts([builders.plan(*each) for each in plans]) == {
        "linear_flights": 2,
        "area_flights": 1,
        "linear_conflicts": 4,
        "area_conflicts": 2,
        "linear_linear": 1,
        "area_linear": 2,
    }


def test_a_trend_must_hold_for_every_series():
    assert rising([1, 2, 2], [3, 4]) == "Agrees"
    assert rising([1, 3, 2]) == "Agrees overall, not at every step"
    assert rising([1, 2], [2, 2]) == "DIFFERS"


def test_a_published_ratio_is_one_day_among_ours():
    assert alike([0.5, 0.66], 0.6) == "Agrees"
    assert alike([0.3, 0.62], 0.6) == "Within the range of our days"
    assert alike([0.3, 0.5], 0.6) == alike([0.5], 0.6) == "DIFFERS"


def test_an_interrupted_study_resumes_and_shows_everything(
    skyslot, quiet_days, read_csv, monkeypatch, tmp_path, page
):
    calls, run_experiment = [], results.run_experiment

    def interrupted_once(requests, experiment, solve_s):
        calls.append(experiment)
        if len(calls) == 8:
            raise KeyboardInterrupt
        run = run_experiment(requests, experiment, solve_s)
        out_of_time = experiment == Experiment(30, 0.5)
        return run.model_copy(update={"unproven": 1, "gap": 0.25}) if out_of_time else run

    monkeypatch.setattr(paper, "run_experiment", interrupted_once)
    command = "study", "--out", "out", "--solve-s", 600
    skyslot(*command, status=130)
    (tmp_path / f"out/runs/seed-1/{calls[0].name}.json").write_text('{"fates": [')
    printed = skyslot(*command, "--seeds", 2)
    assert "Resumed: 6 runs" in printed.err
    assert "2 of 170 runs were not proven optimal" in printed.out
    assert len(calls) == 170 + 2

    table = {row["Measure"]: row for row in read_csv("out/table-1.csv")}
    assert len(table) == 14
    assert table["Total delay (min)"]["Case 2 paper"] == "735"
    totals = [float(table["Total delay (min)"][f"{case} ours"]) for case in CASES]
    assert 0 < totals[1] == min(totals) < totals[0]
    days = [
        float(row["Total delay (min)"])
        for row in read_csv("out/runs.csv")
        if (row["Optimised (%)"], row["Separation (min)"]) == ("0", "15")
        and row["Geofence rule"] == "ours"
    ]
    assert totals[0] == sum(days) / 2
    margin = float(table["Total delay (min)"]["Case 1 ours +/- 95%"])
    assert margin == pytest.approx(12.7062 * abs(days[0] - days[1]) / 2, rel=1e-4)
    runs = read_csv("out/table-2.csv")
    assert Counter(Counter(row["Run"] for row in runs).values()) == {1: 54, 5: 4}
    assert [row["Run"] for row in runs if row["Proven optimal"].startswith("NO")] == ["21"]

    alone = (tmp_path / "out/index.html").rename(tmp_path / "alone.html")
    page.goto(alone.as_uri())
    widths = page.eval_on_selector_all("img", "all => all.map(each => each.naturalWidth)")
    assert len(widths) == len(list(tmp_path.glob("out/*.png"))) == 6
    assert min(widths) > 500
    assert page.locator("#table-2 tr", has_text="†").count() == 1
    assert "1,215" in page.inner_text("#table-1")

    marked = [row["The paper"] for row in read_csv("out/trends.csv") if "†" in row["Here"]]
    assert any("Figure 10" in claim for claim in marked)
    assert not any("Figure 12" in claim for claim in marked)

    monkeypatch.setattr(paper, "generate", generate)
    assert "holds a study with traffic" in skyslot(*command, status=2).err
