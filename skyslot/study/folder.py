"""A study's output folder. Each finished run is kept in it, so that a study can resume."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from skyslot.files.outputs import replacing
from skyslot.study.runs import Run
from skyslot_schemas.errors import SkyslotError

FORMAT = 1


class StudyFolder:
    """A study's folder. It refuses one that holds anything but a study of the same `settings`."""

    def __init__(self, path: Path, settings: dict[str, Any]) -> None:
        self.path = path
        self.reused = 0
        if path.exists() and not path.is_dir():
            raise SkyslotError(f"{path} is a file; --out needs a folder")
        visible = path.exists() and any(not each.name.startswith(".") for each in path.iterdir())
        if visible and not (path / "study.json").exists():
            raise SkyslotError(f"{path} holds other files; give --out a new or an empty folder")
        self.agree("study.json", {"format": FORMAT, **settings})

    def agree(self, name: str, settings: dict[str, Any]) -> None:
        """Notes the settings in a file, or checks that they are those noted before."""
        text = json.dumps(settings, indent=1)
        if not (self.path / name).exists():
            self.write(name, text.encode())
            return
        try:
            before, now = dict(json.loads((self.path / name).read_bytes())), json.loads(text)
        except (ValueError, TypeError):
            raise SkyslotError(f"{self.path / name} is damaged; give --out a new folder") from None
        for key in now | before:
            if before.get(key) != now.get(key):
                raise SkyslotError(
                    f"{self.path} holds a study with {key} {before.get(key)}, and this one has "
                    f"{now.get(key)}; their results would not compare, so give --out a new folder"
                )

    def kept(self, name: str, solve_s: Mapping[str, float], compute: Callable[[], Run]) -> Run:
        """The run kept under `name`; computed if it is missing, damaged or worth more time."""
        with suppress(FileNotFoundError, ValidationError):
            run = Run.model_validate_json((self.path / name).read_bytes())
            if not run.could_improve(solve_s):
                self.reused += 1
                return run
        run = compute()
        self.write(name, run.model_dump_json().encode())
        return run

    def write(self, name: str, content: bytes) -> None:
        """Writes a file, which appears whole or not at all."""
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        with replacing(self.path / name) as file:
            file.buffer.write(content)
