import pytest
from typer.testing import CliRunner

from skyslot.cli.main import build_app
from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.parsing import parse_position
from tests.builders import EPOCH, T0, at
from tests.skyslot.mavlink.logs import SURVEY, Aircraft, tlog


def run(*arguments):
    arguments = list(map(str, arguments))
    return CliRunner().invoke(build_app(arguments), arguments, catch_exceptions=False)


@pytest.fixture
def log(tmp_path):
    """A flight whose battery is pulled as soon as it is disarmed."""
    messages = Aircraft().flight(after_s=4.2, step_s=0.25)
    (path := tmp_path / "flight.tlog").write_bytes(tlog(messages))
    return path


def test_a_logs_positions_can_be_written_for_another_time(log):
    lines = run(
        "track", "A", "--operator=op", "--mavlink", log, "--out=-", "--takeoff", at(900)
    ).stdout
    positions = [parse_position(each.encode()) for each in lines.splitlines()]
    assert {(each.operator_id, each.plan_id, each.altitude_ref) for each in positions} == {
        ("op", "A", "HOME")
    }
    assert (positions[0].at, positions[0].on_ground) == (at(897), True)
    assert max(each.alt_m for each in positions) == pytest.approx(40, abs=0.3)
    assert len(positions) == pytest.approx(2 * SURVEY[-1][0], rel=0.1)


def test_a_log_replayed_with_its_own_plan_departs_and_lands_once(log, tmp_path):
    plan = run("convert", log, "--operator=op", "--plan-id=A").stdout
    filed = plan.replace("{", f'{{"submitted_at":"{at(-600).isoformat()}",', 1)
    positions = run("track", "A", "--operator=op", "--mavlink", log, "--out=-").stdout
    (tmp_path / "day.jsonl").write_text(filed + positions)
    (tmp_path / "a.toml").write_text(
        "[airspace.a]\norigin = { lat = 48, lng = 16 }\nsize_m = [1000, 1000, 150]\n"
        'mode = "fcfs"\ncell_m = [10, 10, 5]\nground_amsl_m = [200, 200]\n'
        "takeoff_window_s = 120\nspeed_tolerance = 0.15\n"
    )
    files = (
        tmp_path / "day.jsonl",
        "--airspaces",
        tmp_path / "a.toml",
        "--out",
        tmp_path / "d.jsonl",
    )
    assert run("replay", *files).exit_code == 0
    lines = (tmp_path / "d.jsonl").read_text().splitlines()
    approved, departed, landed = map(Decision.model_validate_json, lines)
    assert (approved.approved_takeoff, departed.event, landed.event) == (T0, "departed", "landed")
    assert departed.decided_at.timestamp() - EPOCH == pytest.approx(0, abs=3)
    assert landed.decided_at.timestamp() - EPOCH == pytest.approx(165 + 2 + 5, abs=1.5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--mavlink", "/dev/ttyUSB7"], "forward its telemetry"),
        (["--mavlink", __file__], "is not a telemetry log"),
        (["--mavlink", "udp:127.0.0.1:14550", "--takeoff", "now"], "are for a log"),
        (["--flight", "2"], "has the flights 1 to 1"),
        (["--system", "9"], "with the id 9"),
    ],
)
def test_a_source_that_cannot_be_tracked_is_refused(log, options, cause):
    with pytest.raises(SkyslotError, match=cause):
        run("track", "A", "--out=-", "--mavlink", log, *options)


def test_help_lists_every_option_once_under_a_heading():
    text = run("submit", "--help").stdout
    sections = [each.splitlines() for each in text.split("\n\n") if "\n  --" in each]
    listed = {
        lines[0]: [each.split()[0] for each in lines if each.startswith("  --")]
        for lines in sections
    }
    assert "--vehicle" in listed["The aircraft:"]
    assert "--sasl-username" in listed["Logging in to Kafka:"]
    options = [name for names in listed.values() for name in names]
    assert len(options) == len(set(options)) > 45
    assert max(map(len, listed.values())) <= 12
