"""What the audit remembers of each plan while it reads an airspace's decisions."""

from dataclasses import dataclass, field
from datetime import datetime
from math import inf
from typing import Literal

from skyslot.audit.findings import Finding, PlanKey, names
from skyslot.audit.flying import Airborne
from skyslot.audit.history import Alert, History, Reservation
from skyslot.audit.matching import key_of
from skyslot_schemas.decisions import Decision, Estimate
from skyslot_schemas.settings import Airspace


@dataclass(slots=True)
class Life:
    """One plan. `slots` are the estimates and approvals that it may have left on, in order."""

    slots: list[Reservation] = field(default_factory=list)
    # The slots that its operator declared it had not left on. A report may still name one.
    freed: list[Reservation] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    estimate: Estimate | None = None
    # Whether that estimate is a slot that waits for the DSS.
    is_coordinating: bool = False
    # The decision by which an amendment waits for the DSS, while the approval still stands.
    held_amendment: Decision | None = None
    airborne: Airborne | None = None
    # Its last flight, which a further report resumes even after a landing.
    flown: Airborne | None = None
    # What ended its last slot or flight. `released` means that the authority knows of it.
    outcome: Literal["cancelled", "revoked", "released"] | None = None
    # What is left of a slot that was cancelled after its take-off.
    remainder: Reservation | None = None
    # The `at` of each departure that it reported. One that comes again is only a resend.
    departures: set[datetime] = field(default_factory=set)
    latest_takeoff: float = -inf
    ends_at: float = -inf
    advanced_at: float = -inf


class Lives(dict[PlanKey, Life]):
    """An airspace's plans, and the history that their decisions add up to."""

    def __init__(self, airspace: Airspace) -> None:
        self.airspace, self.history = airspace, History()

    def __missing__(self, key: PlanKey) -> Life:
        return self.setdefault(key, Life())

    def fault(self, decision: Decision, *faults: str) -> None:
        for each in faults:
            self.find("invalid", key_of(decision), each)

    def find(
        self, kind: Literal["invalid", "unprotected", "notice"], key: PlanKey, what: str
    ) -> None:
        finding = Finding(kind, self.airspace.name, (key,), f"{names(key)} {what}")
        self.history.findings.append(finding)
