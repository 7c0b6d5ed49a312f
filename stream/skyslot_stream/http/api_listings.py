"""The pages of the HTTP API's listings, and what each caller may see in them."""

import base64
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from typing import Any, TypeVar

from pydantic import BaseModel, Field, TypeAdapter
from pydantic_core import to_json

from skyslot_schemas.base import Output
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.requests import Geofence
from skyslot_schemas.settings import Airspace, Site
from skyslot_stream.projection.listing import START, Listing, Place
from skyslot_stream.projection.status import PlanStatus

T = TypeVar("T", bound=BaseModel)
# A page ends with the item that takes it past this.
_PAGE_BYTES = 1024 * 1024
_PLACE = TypeAdapter(Place)


class Page(Output):
    """Part of a listing, which is in order of airspace and id."""

    cursor: str = Field(description="Pass it as `after` to get what follows.")
    more: bool = Field(description="Whether anything follows.")


class PlanPage(Page):
    """Some of an operator's live plans."""

    plans: list[PlanStatus]


class GeofencePage(Page):
    """Some of the geofences in force."""

    geofences: list[Geofence]


class AirspacePage(Page):
    """Some of the airspaces, each with its extent and rules."""

    airspaces: list[Airspace]


async def plan_page(
    listing: Listing, operator_id: str, airspace: str | None, after: str | None, limit: int
) -> PlanPage:
    start = _place(after)
    found = listing.plans(operator_id, airspace, start)
    plans, rest = await _take(found, lambda each: (each.airspace, each.plan_id or ""), start, limit)
    return PlanPage(plans=plans, **rest)


async def geofence_page(
    listing: Listing, operator_id: str | None, airspace: str | None, after: str | None, limit: int
) -> GeofencePage:
    """A page of geofences. An operator sees only its own exemptions, and no `metadata`."""
    start = _place(after)
    found = listing.geofences(airspace, start)
    geofences, rest = await _take(found, lambda e: (e.airspace or "", e.geofence_id), start, limit)
    if operator_id is not None:
        geofences = [_geofence_for(operator_id, each) for each in geofences]
    return GeofencePage(geofences=geofences, **rest)


async def airspace_page(
    listing: Listing, operator_id: str | None, after: str | None, limit: int
) -> AirspacePage:
    """A page of airspaces. An operator sees no other's entry in `operators` or name on a site."""
    start = _place(after)

    async def found() -> AsyncGenerator[Airspace, None]:
        for name, airspace in (await listing.airspaces()).items():
            shown = {k: v for k, v in airspace.operators.items() if operator_id in (None, k)}
            if name > start[0]:
                sites = [_site_for(operator_id, each) for each in airspace.sites]
                yield airspace.model_copy(update={"operators": shown, "sites": sites})

    airspaces, rest = await _take(found(), lambda each: (each.name, ""), start, limit)
    return AirspacePage(airspaces=airspaces, **rest)


def _site_for(operator_id: str | None, site: Site) -> Site:
    is_shown = operator_id in (None, site.operator_id)
    return site if is_shown else site.model_copy(update={"operator_id": None})


def _geofence_for(operator_id: str, geofence: Geofence) -> Geofence:
    own = {
        "exempt_operators": [each for each in geofence.exempt_operators if each == operator_id],
        "exempt_plans": [each for each in geofence.exempt_plans if each.operator_id == operator_id],
        "metadata": None,
    }
    return geofence.model_copy(update=own)


async def _take(
    found: AsyncGenerator[T, None], place_of: Callable[[T], Place], start: Place, limit: int
) -> tuple[list[T], dict[str, Any]]:
    """A page's items, and its `cursor` and `more`."""
    items: list[T] = []
    size_bytes, more = 0, False
    async with aclosing(found):
        async for item in found:
            if more := len(items) >= limit or size_bytes > _PAGE_BYTES:
                break
            items.append(item)
            size_bytes += len(item.model_dump_json())
    last = place_of(items[-1]) if items else start
    return items, {"cursor": base64.urlsafe_b64encode(to_json(last)).decode(), "more": more}


def _place(cursor: str | None) -> Place:
    try:
        return START if cursor is None else _PLACE.validate_json(base64.urlsafe_b64decode(cursor))
    except ValueError:
        raise InvalidRequest("unknown_cursor", "this is no page's cursor", "after") from None
