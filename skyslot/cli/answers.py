"""Showing decisions: sentences on a terminal, JSON Lines anywhere else."""

import sys
from collections.abc import AsyncIterator
from datetime import datetime, tzinfo
from enum import StrEnum
from typing import Annotated

import typer

from skyslot.cli.sentences import clock, describe, headline, permission
from skyslot.cli.terminal import print_json, remark, say
from skyslot_schemas.decisions import DeadLetter, Decision
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.requests import Plan, Request

_UNANSWERED_SHOWN = 10


class Format(StrEnum):
    """How decisions are printed."""

    text = "text"
    json = "json"


FormatOption = Annotated[
    Format | None,
    typer.Option("--format", help="By default text on a terminal, and otherwise JSON Lines."),
]


def is_json(style: Format | None) -> bool:
    return style == Format.json or (style is None and not sys.stdout.isatty())


def show(
    answer: Decision | DeadLetter,
    style: Format | None,
    zone: tzinfo | None = None,
    plan: Plan | None = None,
) -> None:
    """Prints one answer. Text gives times in `zone`, by default this machine's."""
    if is_json(style):
        print_json(answer.model_dump_json())
    else:
        for line in describe(answer, zone, plan):
            say(line)


class Printer:
    """Prints a submission's answers as they come.

    Without `answers`, only records that are not valid are shown, on standard error.
    """

    def __init__(self, style: Format | None, *, answers: bool, zone: tzinfo | None = None) -> None:
        self._answers = answers
        self._style = style
        self._zone = zone
        self._window_end: datetime | None = None
        self._unanswered = 0
        self._has_estimated = False
        self._offers: dict[tuple[str | None, str | None, int | None], list[Plan]] = {}

    async def noting(
        self, items: AsyncIterator[Request | DeadLetter]
    ) -> AsyncIterator[Request | DeadLetter]:
        """The same items. It keeps the plans with alternatives, to describe the one approved."""
        is_text = self._answers and not is_json(self._style)
        async for item in items:
            if is_text and isinstance(item, Plan) and item.type == "plan" and item.alternatives:
                key = item.operator_id, item.plan_id, item.revision
                self._offers.setdefault(key, []).append(item)
            yield item

    def queued(self, decision: Decision) -> None:
        if decision.estimate is not None:
            remark(headline(decision, self._zone))
            if not self._has_estimated:
                self._has_estimated = True
                remark(f"  {permission(decision)}")
                remark("  Waiting for it. Ctrl-C leaves the plan filed: see `skyslot status`.")
        elif decision.decide_at is not None and decision.decide_at != self._window_end:
            self._window_end = decision.decide_at
            end = clock(decision.decide_at, self._zone)
            remark(f"Queued. Waiting for the window that ends at {end}...")

    def answered(self, answer: Decision | DeadLetter) -> None:
        if self._answers:
            show(answer, self._style, self._zone, self._offer(answer))
        else:
            remark(describe(answer)[0])

    def unanswered(self, error: SkyslotError) -> None:
        self._unanswered += 1
        if self._unanswered <= _UNANSWERED_SHOWN:
            remark(str(error))

    def _offer(self, answer: Decision | DeadLetter) -> Plan | None:
        """The plan that an answer is about, unless two that were sent could be."""
        if isinstance(answer, DeadLetter) or answer.status == "rejected":
            return None  # What stands may be other content under the same revision.
        plans = self._offers.get((answer.operator_id, answer.plan_id, answer.revision), [])
        return plans[0] if len(plans) == 1 else None
