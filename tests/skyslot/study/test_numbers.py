import math
import statistics

import pytest

from skyslot.study.stats import estimate, jain_index
from skyslot.study.tables import spreadsheet_text


@pytest.mark.parametrize(("count", "t"), [(2, 12.706), (3, 4.303), (10, 2.262), (1001, 1.962)])
def test_intervals_follow_students_table(count, t):
    samples = [float(n) for n in range(count)]
    error = statistics.stdev(samples) / math.sqrt(count)
    assert estimate(samples).mean == (count - 1) / 2
    assert estimate(samples).margin / error == pytest.approx(t, abs=0.001)


def test_one_sample_has_no_interval():
    assert estimate([1215]).text() == "1,215"
    assert estimate([0, 0]).text() == "0"


@pytest.mark.parametrize(("values", "index"), [([5, 5], 1), ([0, 0], 1), ([9, 0, 0, 0], 0.25)])
def test_jains_index(values, index):
    assert jain_index(values) == index


@pytest.mark.parametrize(
    "text",
    ["=A1", "+1", "-1", "@SUM(A1)", " =A1", "\uff1dA1", "007", "1e5", "3-4", "TRUE", "Mar-1"],
)
def test_what_a_spreadsheet_would_evaluate_is_marked_as_text(text):
    assert spreadsheet_text(text) == "'" + text


@pytest.mark.parametrize("text", ["op-1", "Müller Drohnen", "marine"])
def test_plain_ids_are_left_alone(text):
    assert spreadsheet_text(text) == text
