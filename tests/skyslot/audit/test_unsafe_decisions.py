"""The audit flags decisions that version 0.2.0 really made.

Each file in `unsafe/` has a line of settings, then the requests, then that version's decisions.
"""

import json
from pathlib import Path

import pytest

from skyslot.audit import audit
from skyslot_schemas.decisions import Decision
from skyslot_schemas.parsing import parse_request
from tests.builders import airspace

FOLDER = Path(__file__).parent / "unsafe"
EXPECTED = {
    "revoked": ("unprotected", "op/a has reported `departed`, and is not believed"),
    "estimate": ("unprotected", "op/a has reported `departed`, and is not believed"),
    "amended": ("conflict", "op/a and other/b conflict"),
    "cancelled": ("unprotected", "op/a is cancelled and holds nothing"),
    "wrong-clock": ("unprotected", "op/a may fly until 2030-06-03T08:08:25Z"),
    "early-then-late": ("unprotected", "op/a may fly until 2030-06-03T08:09:35Z"),
    "overdue": ("unprotected", "op/a has not landed by 2030-06-03T08:08:20Z"),
    "far-contingency": ("conflict", "other/b may still take off"),
    "disruptions": ("conflict", "other/b may still take off"),
    "third-leg": ("conflict", "op/c follows op/b, which was told not to leave"),
    "grounded-leg": ("conflict", "op/b follows op/a, which was told not to leave"),
    "separation": ("conflict", "other/b is not alerted to it"),
    "dropped-cause": ("conflict", "op/a is not alerted to it"),
    "geofence-buffer": ("geofence", "op/a enters geofence zone"),
}


@pytest.mark.parametrize("path", sorted(FOLDER.iterdir()), ids=lambda path: path.stem)
def test_it_is_flagged(path):
    settings, *lines = path.read_bytes().splitlines()
    requests = [parse_request(each) for each in lines if b'"sequence"' not in each]
    decisions = [Decision.model_validate_json(each) for each in lines[len(requests) :]]
    findings = audit([airspace(**json.loads(settings))], requests, decisions).findings
    kind, words = EXPECTED[path.stem]
    assert [each for each in findings if each.kind == kind and words in each.message], findings
