"""The risk study, and its count of losses of separation."""

import csv
import json
from itertools import combinations

import numpy as np
import pytest

from skyslot.study.page import publish
from skyslot.study.risk.encounters import count_losses
from skyslot.study.risk.results import RiskStudy, read_error_models
from skyslot.study.risk.schedules import RiskPoint
from skyslot.traffic.errors import ErrorModel, draw_flight
from skyslot_resolver.monitor.path import Corner
from skyslot_schemas.errors import SkyslotError
from tests.builders import linear
from tests.flying import filed, monitored


def crossing(random):
    start, end = random.uniform(0, 300, (2, 2))
    seconds, z_m = np.hypot(*(end - start)) / 25, random.choice([20, 24, 40])
    places = (*start, 0, 0), (*start, z_m, 5), (*end, z_m, 5 + seconds), (*end, 0, 10 + seconds)
    corners = [Corner(*each, each[3], 0) for each in places]
    return draw_flight(corners, random.uniform(0, 20), ErrorModel(), random)


def is_loss_when_sampled_finely(one, other):
    times = np.arange(max(one.left_s, other.left_s), min(one.landed_s, other.landed_s), 0.01)
    a, b = (
        np.array([np.interp(times - e.first_s, range(len(axis)), axis) for axis in e.places_m.T])
        for e in (one, other)
    )
    return ((np.hypot(*(a - b)[:2]) < 10) & (np.abs(a - b)[2] < 6)).any()


def test_losses_between_two_seconds_are_counted_as_fine_sampling_counts_them():
    random = np.random.default_rng(1)
    flights = [crossing(random) for _ in range(70)]
    expected = sum(is_loss_when_sampled_finely(*pair) for pair in combinations(flights, 2))
    assert count_losses(flights, (10, 6)) == expected > 10


def test_no_loss_still_has_an_upper_bound():
    assert RiskPoint("", 1, None, 0, 100).rate == pytest.approx((0, 0, 0.03689), abs=1e-5)


@pytest.mark.slow
def test_margins_trade_losses_for_delay(tmp_path):
    ways = linear((100, 500, 60), (900, 500, 60)), linear((900, 500, 60), (100, 500, 60))
    plans = [filed(ways[index % 2], f"p{index}", 400 * (index // 2)) for index in range(10)]
    (tmp_path / "plans.jsonl").write_text("".join(each.to_json() + "\n" for each in plans))
    (tmp_path / "m.json").write_text(json.dumps({"op": {"errors": {"takeoff_s": 5}}}))
    models = read_error_models(tmp_path / "m.json")
    airspaces = {"test": monitored(time_step_s=1)}
    study = RiskStudy(tmp_path / "out", tmp_path / "plans.jsonl", airspaces, models, (5, 3), 4)
    assert "<img" in publish(study.run(lambda: None), study.folder).read_text()
    rows = list(csv.DictReader((tmp_path / "out" / "risk.csv").read_text().splitlines()))
    assert [int(each["Losses"]) for each in (rows[0], rows[4])] == [20, 0]
    delays = [float(each["Mean delay (s)"]) for each in rows[:5]]
    assert delays == sorted(set(delays))


@pytest.mark.parametrize("text", ["[]", "{", '{"op": 1}', '{"op": {"errors": {"speed": -1}}}'])
def test_a_file_that_margins_did_not_write_is_refused(tmp_path, text):
    (tmp_path / "m.json").write_text(text)
    with pytest.raises(SkyslotError, match=r"m\.json"):
        read_error_models(tmp_path / "m.json")
