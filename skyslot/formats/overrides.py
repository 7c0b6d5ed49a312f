"""The options that change a request, whichever file it came from."""

import json
from datetime import datetime, timedelta

from skyslot.alternatives import level_alternatives
from skyslot.formats.options import Options
from skyslot.formats.parsing.reading import Fields, Reading, at
from skyslot_schemas.base import rfc3339
from skyslot_schemas.errors import InvalidRequest, SkyslotError
from skyslot_schemas.parsing import parse_request
from skyslot_schemas.requests import Geofence, OperatorRequest, Plan, Request

_OF_A_PLAN = (
    *("revision", "priority", "max_delay_s", "notice_s"),
    *("takeoff_window_s", "speed_tolerance"),
)


class Overrides:
    """Applies the options that were given to one file's requests, in order.

    `--takeoff` moves the first plan to that time, and every later one by as much.
    """

    def __init__(self, options: Options, takeoff: datetime | None = None) -> None:
        self._options = options
        self._takeoff = takeoff or Reading(options).asked_takeoff
        self._shift: timedelta | None = None
        self._plan_id: str | None = None

    def __call__(self, request: Request) -> Request:
        changes = {key: value for key, value in self._changes(request).items() if value is not None}
        if not changes:
            return request
        fields = request.model_dump(mode="json", exclude_none=True, exclude_unset=True)
        return checked({**fields, **changes})

    def _changes(self, request: Request) -> Fields:
        options = self._options
        changes: Fields = {"airspace": options.airspace}
        if isinstance(request, Geofence) and options.exempt:
            changes["exempt_operators"] = [*request.exempt_operators, *options.exempt]
        if isinstance(request, Geofence) and options.exempt_plan:
            pairs = (each.split("/", 1) for each in options.exempt_plan)
            changes["exempt_plans"] = [
                *(each.model_dump() for each in request.exempt_plans),
                *({"operator_id": owner, "plan_id": plan_id} for owner, plan_id in pairs),
            ]
        if isinstance(request, OperatorRequest):
            self._plan_id = self._plan_id or request.plan_id
            if options.plan_id is not None and request.plan_id != self._plan_id:
                raise SkyslotError("--plan-id names one plan, and the file has several")
            changes |= {"operator_id": options.operator, "plan_id": options.plan_id}
        if isinstance(request, Plan):
            changes |= {name: getattr(options, name) for name in _OF_A_PLAN}
            for name in ("accept_earlier", "accept_overlap", "on_ground"):
                changes[name] = getattr(options, name) or None
            changes |= {} if request.in_flight else self._moved(request)
            if options.levels_m:
                with at("--levels-m"):
                    changes["alternatives"] = self._levels(request)
        return changes

    def _levels(self, plan: Plan) -> list[Fields]:
        if plan.alternatives:
            raise SkyslotError(f"plan {plan.plan_id} has alternatives of its own")
        offered = level_alternatives(plan.operation, self._options.levels_m)
        return [
            each.model_dump(mode="json", exclude_unset=True, exclude_none=True) for each in offered
        ]

    def _moved(self, plan: Plan) -> Fields:
        """A plan's take-off, deadline and operations, moved as `--takeoff` asks."""
        if self._takeoff is None:
            return {}
        if self._shift is None:
            self._shift = self._takeoff - plan.requested_takeoff
        if not self._shift:
            return {}
        fields = plan.model_dump(
            mode="json", exclude_none=True, include={"operation", "alternatives"}
        )
        alternatives = fields.pop("alternatives")
        try:
            for each in (fields, *alternatives):
                for volume in each["operation"].get("volumes", ()):
                    for time in (volume["time_start"], volume["time_end"]):
                        time["value"] = rfc3339(datetime.fromisoformat(time["value"]) + self._shift)
            takeoff = rfc3339(plan.requested_takeoff + self._shift)
            arrive_by = plan.arrive_by and rfc3339(plan.arrive_by + self._shift)
        except OverflowError:
            raise SkyslotError("--takeoff moves a time off the calendar") from None
        moved = {"takeoff": takeoff, "arrive_by": arrive_by, "alternatives": alternatives or None}
        return fields | moved


def checked(fields: Fields) -> Request:
    """The request with these fields, from the service's own parser, so that it accepts it too."""
    try:
        return parse_request(json.dumps(fields, separators=(",", ":")).encode())
    except InvalidRequest as error:
        raise SkyslotError(str(error)) from None
