from skyslot_schemas.requests import Plan
from skyslot_stream.intake.work import estimate_work
from tests.stream.outside import plan
from tests.stream.samples import GIANT, WIDE


def test_work_goes_by_cells_and_not_only_by_bytes():
    assert estimate_work(Plan(**plan("small", 0)), 200, WIDE) < 1.1
    assert estimate_work(Plan(**plan("giant", 0, operation=GIANT)), 200, WIDE) > 100
