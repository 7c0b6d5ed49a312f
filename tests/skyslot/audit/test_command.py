"""`skyslot audit` on files."""

from tests.builders import at, plan, report
from tests.release.test_recording import RECORDING
from tests.skyslot.audit.runs import Run, changed
from tests.skyslot.replay.test_replay import run as command

AIRSPACE = """
[airspace.test]
origin = { lat = 48, lng = 16 }
size_m = [1000, 1000, 150]
takeoff_window_s = 0
speed_tolerance = 0
"""


def audit(folder):
    files = "requests.jsonl", "decisions.jsonl", "--airspaces", "airspaces.toml"
    return command(folder, "audit", *files)


def test_the_released_decisions_still_audit():
    result = audit(RECORDING)
    assert result.returncode == 0, result.stdout


def test_overlaps_and_missed_notices_are_listed_and_fail_nothing(tmp_path):
    late = report("a", "late", late_s=100, submitted_at=at(90))
    run = Run(plan("a"), plan("b", 100), late, mode="rolling")
    held_up = changed(run.find("b", "approved"), decided_at=at(-100))
    decisions = [held_up if e.sequence == held_up.sequence else e for e in run.decisions]
    (tmp_path / "requests.jsonl").write_text("\n".join(e.to_json() for e in run.requests))
    (tmp_path / "decisions.jsonl").write_text("\n".join(e.model_dump_json() for e in decisions))
    (tmp_path / "airspaces.toml").write_text(AIRSPACE)
    result = audit(tmp_path)
    assert result.returncode == 0
    assert "1 overlap within the rules" in result.stdout
    assert "op/b is approved 100 s into its notice" in result.stdout
