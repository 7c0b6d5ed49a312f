"""An airspace's engine from its stored records, for its owner and for a check before a change."""

from collections.abc import Mapping

from skyslot_resolver.engine import Engine
from skyslot_resolver.engine.migration import MigrationOrder
from skyslot_resolver.engine.right_of_way import LAST_MOMENT_S
from skyslot_schemas.geometry_guard import check_live_plans
from skyslot_stream.state.catalogue import Placement

Records = dict[bytes, bytes]


def recover_engine(
    placement: Placement,
    stored: Mapping[str, Records],
    now: float,
    next_offset: int = 0,
    lead_s: float = 0,
) -> Engine:
    """`stored` has the records under each airspace's name. Raises SkyslotError if it is unsafe.

    Flights that leave within `lead_s` more count as in the air.
    """
    airspace, former_names = placement.airspace, placement.former_names
    records = stored.get(airspace.name, {})
    for name in former_names:
        records = records or stored.get(name, {})
    if placement.dropped:
        check_live_plans(airspace, records, now, dropped=True)
    order = MigrationOrder(placement.may_migrate, former_names, LAST_MOMENT_S + lead_s, next_offset)
    return Engine(airspace, records, now, migration=order)
