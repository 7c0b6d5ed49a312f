"""The request that `skyslot report` makes of its options."""

import json

import pytest
from typer.testing import CliRunner

from skyslot import Area, SkyslotError
from skyslot.cli import own_plan
from skyslot.cli.main import build_app
from skyslot.submission import SubmissionTotals

AREA = {"circle": {"lat": -33.9, "lng": 18.4, "radius_m": 300}, "ceiling_m": 90, "duration_s": 60}
CIRCLE = ["--circle", "-33.9,18.4,300", "--ceiling-m", "90", "--duration-s", "60"]


@pytest.fixture
def contingency(monkeypatch):
    sent = []

    async def send(_, request, *__):
        sent.append(request)
        return SubmissionTotals(granted=1)

    def run(*options):
        arguments = ["report", "A", "contingent", "--operator=op", *map(str, options)]
        CliRunner().invoke(build_app(arguments), arguments, catch_exceptions=False)
        return sent.pop().operation

    monkeypatch.setattr(own_plan, "_send", send)
    return run


def test_a_contingency_is_a_circle_or_a_file(contingency, tmp_path):
    path = tmp_path / "area.json"
    path.write_text(json.dumps(AREA | {"kind": "area"}, indent=1), "utf-16", newline="\r\n")
    assert contingency(*CIRCLE) == contingency("--operation", path) == Area(**AREA)
    path.write_text('{"kind": "area", "ceiling_m": 150, ' + json.dumps(AREA)[1:])
    with pytest.raises(SkyslotError, match="given twice"):
        contingency("--operation", path)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "say where it may be"),
        (CIRCLE[:4], "go together"),
        (["--circle", "48,2,16,4,300", *CIRCLE[2:]], "is not LAT,LNG,RADIUS_M"),
        ([*CIRCLE, "--operation", "area.json"], "not both"),
    ],
)
def test_a_doubtful_contingency_is_not_sent(contingency, options, cause):
    with pytest.raises(SkyslotError, match=cause):
        contingency(*options)
