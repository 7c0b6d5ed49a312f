"""Conflict-free take-off times for drone flights.

The names in `__all__` are the public API. Each is imported on first use, to keep start-up short.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from skyslot.api import Resolution, resolve
    from skyslot.client import AsyncClient, Client, NoAnswer, PlanStatus, approved_operation
    from skyslot.files import load_airspaces
    from skyslot.research import audit_plans, convert, generate
    from skyslot.traffic import preset_airspace
    from skyslot_resolver.optimiser.protocol import BatchProblem, Candidate, Optimiser
    from skyslot_schemas.decisions import DeadLetter, Decision, Estimate, Standing
    from skyslot_schemas.errors import InvalidRequest, SkyslotError
    from skyslot_schemas.operations import Area, Cells, Linear, Volumes, Waypoint
    from skyslot_schemas.plan_state import PlanState
    from skyslot_schemas.positions import Position
    from skyslot_schemas.requests import (
        Alternative,
        Cancel,
        ExemptPlan,
        Geofence,
        LiftGeofence,
        Period,
        Plan,
        PreviousLeg,
        Report,
    )
    from skyslot_schemas.settings import Airspace, Site
    from skyslot_schemas.shapes import Circle, Point
    from skyslot_stream.kafka.connection import Connection

_HOMES = {
    "skyslot.api": ("Resolution", "resolve"),
    "skyslot.client": ("AsyncClient", "Client", "NoAnswer", "PlanStatus", "approved_operation"),
    "skyslot.files": ("load_airspaces",),
    "skyslot.research": ("audit_plans", "convert", "generate"),
    "skyslot.traffic": ("preset_airspace",),
    "skyslot_resolver.optimiser.protocol": ("BatchProblem", "Candidate", "Optimiser"),
    "skyslot_schemas.decisions": ("DeadLetter", "Decision", "Estimate", "Standing"),
    "skyslot_schemas.errors": ("InvalidRequest", "SkyslotError"),
    "skyslot_schemas.operations": ("Area", "Cells", "Linear", "Volumes", "Waypoint"),
    "skyslot_schemas.requests": (
        "Alternative",
        "Cancel",
        "ExemptPlan",
        "Geofence",
        "LiftGeofence",
        "Period",
        "Plan",
        "PreviousLeg",
        "Report",
    ),
    "skyslot_schemas.settings": ("Airspace", "Site"),
    "skyslot_schemas.plan_state": ("PlanState",),
    "skyslot_schemas.positions": ("Position",),
    "skyslot_schemas.shapes": ("Circle", "Point"),
    "skyslot_stream.kafka.connection": ("Connection",),
}

__all__ = [
    "Airspace",
    "Alternative",
    "Area",
    "AsyncClient",
    "BatchProblem",
    "Cancel",
    "Candidate",
    "Cells",
    "Circle",
    "Client",
    "Connection",
    "DeadLetter",
    "Decision",
    "Estimate",
    "ExemptPlan",
    "Geofence",
    "InvalidRequest",
    "LiftGeofence",
    "Linear",
    "NoAnswer",
    "Optimiser",
    "Period",
    "Plan",
    "PlanState",
    "PlanStatus",
    "Point",
    "Position",
    "PreviousLeg",
    "Report",
    "Resolution",
    "Site",
    "SkyslotError",
    "Standing",
    "Volumes",
    "Waypoint",
    "approved_operation",
    "audit_plans",
    "convert",
    "generate",
    "load_airspaces",
    "preset_airspace",
    "resolve",
]  # fmt: skip

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(module), name)
        raise AttributeError(f"module 'skyslot' has no attribute {name!r}")
