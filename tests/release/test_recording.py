"""A recording replays to the decisions that version 0.1.0 gave. Never rewrite `recording/`.

It has each kind of operation, a batch with one proven optimum, amendments, resends, cancellations
before and after take-off, geofences that move, revoke and alert, and a pre-emption.
"""

import json
import subprocess
import sys
from pathlib import Path

from tests.builders import with_old_margins

RECORDING = Path(__file__).parent / "recording"


def read(path):
    return [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]


def without_new_fields(value, released):
    """`value`, at every depth, with only the fields that `released` has."""
    if isinstance(value, dict) and isinstance(released, dict):
        return {k: without_new_fields(v, released[k]) for k, v in value.items() if k in released}
    if isinstance(value, list) and isinstance(released, list) and len(value) == len(released):
        return list(map(without_new_fields, value, released))
    return value


def test_a_replay_gives_the_released_decisions(tmp_path):
    out = tmp_path / "decisions.jsonl"
    command = [sys.executable, "-m", "skyslot", "replay", RECORDING / "requests.jsonl"]
    command += [
        "--airspaces",
        with_old_margins(RECORDING / "airspaces.toml", tmp_path),
        "--out",
        out,
    ]
    subprocess.run(command, check=True)

    decisions, released = read(out), read(RECORDING / "decisions.jsonl")
    for decision, expected in zip(decisions, released, strict=True):
        assert without_new_fields(decision, expected) == expected
