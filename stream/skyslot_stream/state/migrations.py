"""Telling that an airspace was renamed, and saying what a migration does."""

from collections import Counter
from collections.abc import Mapping, Sequence

from skyslot_schemas.decisions import Decision
from skyslot_schemas.settings import Airspace
from skyslot_schemas.text import printable
from skyslot_stream.state.catalogue import Catalogue

_MOST_NAMED = 5


def renamings(catalogue: Catalogue, airspaces: Mapping[str, Airspace]) -> dict[str, str]:
    """The old name for each new one: a new airspace on the ground of just one that has gone."""
    gone = {name: each for name, each in catalogue.airspaces.items() if name not in airspaces}
    added = {name: each for name, each in airspaces.items() if name not in catalogue.placements}
    pairs = [(new, old) for new in added for old in gone if _overlap(added[new], gone[old])]
    uses = Counter(name for pair in pairs for name in pair)
    return {new: old for new, old in pairs if uses[new] == uses[old] == 1}


def describe(decisions: Sequence[Decision]) -> str:
    """What these decisions of a migration do, as the end of a sentence."""
    names: dict[str, list[str]] = {}
    for decision in decisions:
        if (verb := _verb(decision)) is not None:
            name = decision.geofence_id or f"{decision.operator_id}/{decision.plan_id}"
            names.setdefault(verb, []).append(printable(name))
    parts = [
        f"{verb} {len(each)} ({', '.join(each[:_MOST_NAMED])}{', ...' * (len(each) > _MOST_NAMED)})"
        for verb, each in names.items()
    ]
    return "; ".join(parts) or "move no flight"


def _verb(decision: Decision) -> str | None:
    """None for a decision that is only stated again."""
    if decision.type == "geofence":
        return "lift geofences:"
    if decision.status in ("revoked", "rejected"):
        return "withdraw flights:"
    if decision.status == "alert":
        return "alert flights:"
    is_moved = decision.previous_takeoff or (decision.estimate and decision.method != "none")
    return "move flights:" if is_moved else None


def _overlap(one: Airspace, other: Airspace) -> bool:
    from skyslot_resolver.airspaces import distance_between
    from skyslot_resolver.geometry.grid import Grid

    return distance_between(Grid(one), Grid(other)) == 0
