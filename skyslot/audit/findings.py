"""What the audit reports."""

from dataclasses import dataclass, field
from typing import Literal

from skyslot_schemas.base import rfc3339, to_time

# The operator's id and the plan's.
PlanKey = tuple[str, str]


@dataclass(frozen=True)
class Finding:
    """One thing that the audit found. An `overlap` and a `notice` are no faults.

    `flights` are (operator's id, plan's id): two for a conflict or an overlap, else at most one.
    """

    kind: Literal["conflict", "geofence", "unprotected", "invalid", "overlap", "notice"]
    airspace: str
    flights: tuple[PlanKey, ...]
    message: str


@dataclass(frozen=True)
class AuditReport:
    """How many flights were checked, and what was found.

    `findings` are faults. `overlaps` are those that the rules allow, and `missed_notices` are
    approvals that came late, as they may after an outage: decisions do not show if there was one.
    """

    flights: int
    findings: list[Finding]
    overlaps: list[Finding] = field(default_factory=list)
    missed_notices: list[Finding] = field(default_factory=list)

    def __add__(self, other: "AuditReport") -> "AuditReport":
        return AuditReport(
            self.flights + other.flights,
            self.findings + other.findings,
            self.overlaps + other.overlaps,
            self.missed_notices + other.missed_notices,
        )

    @property
    def clean(self) -> bool:
        return not self.findings


def when(time: float) -> str:
    return rfc3339(to_time(round(time, 3)))


def names(*keys: PlanKey) -> str:
    return " and ".join(map("/".join, keys))
