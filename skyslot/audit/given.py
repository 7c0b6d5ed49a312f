"""The start of a recording, whose decisions a replay gave again and did not make."""

from collections import Counter
from collections.abc import Iterable, Sequence

from skyslot_schemas.decisions import Decision
from skyslot_schemas.requests import InForce, Request, as_filed


def filed(lines: Iterable[Request]) -> list[Request]:
    """The requests in a recording's lines."""
    return [request for line in lines if (request := as_filed(line)) is not None]


def given_part(
    lines: Sequence[Request], decisions: Sequence[Decision]
) -> tuple[list[Request], list[Decision]]:
    """The requests and decisions of the `in_force` lines, each of which gave one decision.

    They lack causes that had ended by the start, so what is found in them alone is no fault.
    """
    counts = Counter(each.airspace for each in lines if isinstance(each, InForce))
    start: list[Request] = []
    for name in counts:
        own = [each for each in lines if each.airspace == name]
        last = max(n for n, each in enumerate(own) if isinstance(each, InForce))
        start += own[: last + 1]
    return filed(start), [each for each in decisions if each.sequence <= counts[each.airspace]]
