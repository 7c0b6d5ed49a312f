from skyslot_schemas.requests import Plan, Report
from skyslot_stream.intake.work import WorkMeter, estimate_work
from tests.stream.outside import plan
from tests.stream.samples import GIANT, WIDE


def test_work_goes_by_cells_and_not_only_by_bytes():
    assert estimate_work(Plan(**plan("small", 0)), 200, WIDE) < 1.1
    assert estimate_work(Plan(**plan("giant", 0, operation=GIANT)), 200, WIDE) > 100


def test_alternatives_and_a_contingency_are_charged_as_an_operation_is():
    def work(request):
        return estimate_work(request, 200, WIDE)

    giant = work(Plan(**plan("giant", 0, operation=GIANT)))
    assert work(Plan(**plan("small", 0, alternatives=[{"operation": GIANT}]))) >= giant
    assert work(Report(operator_id="op", plan_id="a", event="contingent", operation=GIANT)) == giant
    assert work(Report(operator_id="op", plan_id="a", event="landed")) < 1.1


def test_long_edges_are_charged_though_they_enclose_few_cells():
    def work(length_degrees):
        zigzag = [{"lat": 48 + length_degrees * (n % 2), "lng": 16 + n * 1e-7} for n in range(998)]
        polygon = [*zigzag, {"lat": 47.9999, "lng": 16.0001}, {"lat": 47.9999, "lng": 16}]
        area = {"kind": "area", "polygon": polygon, "ceiling_m": 1, "duration_s": 60}
        return estimate_work(Plan(**plan("comb", 0, operation=area)), 0, WIDE)

    assert 30 < work(0.0001) < work(0.1) / 3


def test_a_small_request_about_a_large_plan_is_charged_as_that_plan():
    meter = WorkMeter()
    giant = meter.charge(Plan(**plan("giant", 0, operation=GIANT)), 200, WIDE)

    def late(plan_id, operator_id="op-1"):
        report = Report(operator_id=operator_id, plan_id=plan_id, event="late", late_s=1)
        return meter.charge(report, 0, WIDE)

    assert [late("giant"), late("giant"), late("small"), late("giant", "op-2")] == [
        giant,
        giant,
        1,
        1,
    ]


def test_a_cell_of_a_coarser_grid_is_charged_as_all_that_it_covers():
    grid = {"origin": {"lat": 0, "lng": 0}, "cell_m": [20, 20_000, 10]}
    cells = {"kind": "cells", "cells": [[x, 0, 0, 0, 1] for x in range(1000)], "grid": grid}
    assert estimate_work(Plan(**plan("strips", 0, operation=cells)), 0, WIDE) > 100
