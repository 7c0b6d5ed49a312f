"""What follows from a plan alone: its digest, its stored text and its flights.

None of it depends on other plans, so it can be worked out for many before the first is served.
Doing each step for all the plans takes half as long, as its code stays in the processor's cache.
"""

import time
from collections.abc import Iterable
from contextlib import suppress
from itertools import product

from skyslot_resolver.engine.state.usage import daily_use
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.flight import Flight, make_flights, terms_for
from skyslot_resolver.separation import rule_of
from skyslot_schemas.decisions import PassedOver
from skyslot_schemas.events import NewRevision
from skyslot_schemas.requests import Plan

# Preparing stops after so long, which bounds its memory too, however large the plans turn out.
MOST_S = 0.04
_IGNORING_ERRORS = suppress(Exception)


class PreparedPlan:
    """A plan that has not been served yet. Each part is worked out once, when first asked for."""

    __slots__ = ("_admitted", "_content", "_digest", "_flights", "_grid", "plan", "terms")

    def __init__(self, grid: Grid, plan: Plan, content: str = "", digest: str = "") -> None:
        self._grid = grid
        self.plan, self.terms = plan, terms_for(grid, plan)
        self._digest, self._content = digest, content
        self._flights: tuple[tuple[Flight, ...], list[PassedOver]] | None = None
        self._admitted: NewRevision | None = None

    def digest(self) -> str:
        self._digest = self._digest or self.plan.digest()
        return self._digest

    def content(self) -> str:
        self._content = self._content or self.plan.to_json()
        return self._content

    def new_revision(self) -> NewRevision:
        """What the plan's first event brings, as yet without its content."""
        plan = self.plan
        return NewRevision(self.digest(), self.terms, plan.priority, plan.requested_takeoff)

    def admitted_revision(self) -> NewRevision:
        """The same with its content, and with what it uses. Raises Rejection as `flights` does."""
        if self._admitted is not None:
            return self._admitted
        plan, rule = self.plan, rule_of(self._grid)
        area_time, flight = max(
            ((rule.ground_area_time(each.footprint), each) for each in self.flights()[0]),
            key=lambda pair: pair[0],
        )
        self._admitted = NewRevision(
            self.digest(),
            self.terms,
            plan.priority,
            plan.requested_takeoff,
            self.content(),
            plan.after.plan_id if plan.after else None,
            daily_use(area_time, flight.base_s, flight.end_s),
        )
        return self._admitted

    def meaning(self, plan: Plan) -> "PreparedPlan":
        """Another form of this plan, under the same digest, so that a resend is still known."""
        return PreparedPlan(self._grid, plan, digest=self.digest())

    def flights(self) -> tuple[tuple[Flight, ...], list[PassedOver]]:
        """The alternatives that can be flown, and why the others cannot. Raises Rejection."""
        if self._flights is None:
            self._flights = make_flights(self._grid, self.plan, self.terms)
        return self._flights


_STEPS = PreparedPlan.flights, PreparedPlan.admitted_revision


class Preparation:
    """The plans that are about to be served."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        # By the plan's `id`, which no other object can have while it is kept here.
        self._ready: dict[int, PreparedPlan] = {}

    def prepare(self, plans: Iterable[tuple[Plan, str, str]]) -> None:
        """Works ahead on plans, each with its content and digest. It forgets earlier ones.

        An error is ignored here, as it is raised again when the plan is served.
        """
        self._ready = {id(each[0]): PreparedPlan(self._grid, *each) for each in plans}
        deadline = time.monotonic() + MOST_S
        for step, prepared in product(_STEPS, self._ready.values()):
            if time.monotonic() > deadline:
                return
            with _IGNORING_ERRORS:
                step(prepared)

    def take(self, plan: Plan) -> PreparedPlan:
        return self._ready.pop(id(plan), None) or PreparedPlan(self._grid, plan)
