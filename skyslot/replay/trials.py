"""Trying a user's optimiser: loading it by its import path, and adding up how it did."""

import pkgutil
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from skyslot_schemas.errors import SkyslotError

if TYPE_CHECKING:
    from skyslot_resolver.batch import BatchReport
    from skyslot_resolver.optimiser.protocol import Optimiser


@dataclass(frozen=True)
class TrialTotals:
    """A user's optimiser beside the built-in one, summed over the batches that both solved.

    `bound_s` holds for answers that reject no more plans than the built-in optimiser's do.
    `more_rejected` is how many more the user's rejected. `refused` counts the answers that were
    wrong or raised, whose batches kept their starting schedules.
    """

    batches: int
    objective_s: float
    built_in_objective_s: float
    bound_s: float
    start_objective_s: float
    solve_s: float
    built_in_solve_s: float
    more_rejected: int
    refused: int
    first_fault: str | None

    @classmethod
    def of(cls, batches: Iterable["BatchReport"]) -> Self | None:
        """The totals, or None if a user's optimiser was given none of these batches."""
        tried = [(batch, batch.trial) for batch in batches if batch.trial]
        if not tried:
            return None
        faults = [trial.fault for _, trial in tried if trial.fault]
        return cls(
            batches=len(tried),
            objective_s=sum(batch.objective_s for batch, _ in tried),
            built_in_objective_s=sum(trial.built_in_objective_s for _, trial in tried),
            bound_s=sum(batch.bound_s for batch, _ in tried),
            start_objective_s=sum(batch.fcfs_objective_s for batch, _ in tried),
            solve_s=sum(batch.solve_s for batch, _ in tried),
            built_in_solve_s=sum(trial.built_in_solve_s for _, trial in tried),
            more_rejected=sum(trial.more_rejected for _, trial in tried),
            refused=len(faults),
            first_fault=faults[0] if faults else None,
        )

    def __str__(self) -> str:
        lines = [
            f"Objective over {self.batches:,} batch{'es' * (self.batches != 1)}: "
            f"yours {self.objective_s:,.0f} s, Skyslot's {self.built_in_objective_s:,.0f} s, "
            f"lower bound {self.bound_s:,.0f} s, before optimising {self.start_objective_s:,.0f} s",
            f"Time to solve: yours {self.solve_s:.2f} s, Skyslot's {self.built_in_solve_s:.2f} s",
        ]
        return "\n".join([*lines, *self.caveats()])

    def caveats(self) -> list[str]:
        """What has to be known before the objectives are compared."""
        caveats = []
        if self.more_rejected:
            caveats.append(
                f"Yours rejects {abs(self.more_rejected):,} "
                f"{'more' if self.more_rejected > 0 else 'fewer'} than Skyslot's. A rejected plan "
                "adds nothing to an objective, so these do not compare."
            )
        if self.refused:
            caveats.append(
                f"Answers not used: {self.refused:,} of {self.batches:,}. Those batches kept their "
                f"starting schedules. The first fault: {self.first_fault}"
            )
        return caveats


def load_optimiser(path: str) -> "Optimiser":
    """The callable at `MODULE:NAME` or `FILE.py:NAME`. A module may be in the working directory."""
    source, _, name = path.rpartition(":")
    if not (source and name):
        raise SkyslotError(f"--optimiser {path}: write MODULE:NAME or FILE.py:NAME")
    file = Path(source).resolve() if source.endswith(".py") else None
    if file and not file.is_file():
        raise SkyslotError(f"--optimiser {path}: there is no file {source}")
    sys.path.insert(0, str(file.parent if file else Path.cwd()))
    try:
        module = pkgutil.resolve_name(f"{file.stem if file else source}:")
        if file and getattr(module, "__file__", None) != str(file):
            raise ImportError(f"another module is called {file.stem}; rename the file")
        optimiser: Optimiser = pkgutil.resolve_name(f"{module.__name__}:{name}")
    except Exception as error:
        raise SkyslotError(f"--optimiser {path}: {type(error).__name__}: {error}") from None
    if isinstance(optimiser, type) or not callable(optimiser):
        raise SkyslotError(f"--optimiser {path}: name a function, or an object that can be called")
    return optimiser
