"""Checks flights against each other and the geofences, by the rules as they are written.

It shares no geometry with the resolver: it lists cells, or samples continuous space.
"""

from skyslot.audit.checks import Peer, audit
from skyslot.audit.findings import AuditReport, Finding

__all__ = ["AuditReport", "Finding", "Peer", "audit"]
