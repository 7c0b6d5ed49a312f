"""Metrics that name operators. They are served apart, to those who may see everyone's flights."""

from collections.abc import Mapping
from heapq import nlargest

from prometheus_client import CollectorRegistry, Counter, Gauge

from skyslot_schemas.decisions import BlockingFlight, Decision

PREFIX = "skyslot_operator_"
# Anyone who may write to the shared input topic can invent ids, and each would be a new series.
_MOST_SERIES = 500
_OTHERS = ""


class OperatorMetrics:
    """Each operator's share of an airspace, and the delay that it causes others."""

    def __init__(self, registry: CollectorRegistry) -> None:
        labels = "airspace", "operator"
        self._share = Gauge(
            f"{PREFIX}share_ratio", "Its largest share of a day.", labels, registry=registry
        )
        self._delay = Counter(
            f"{PREFIX}delay_caused_seconds", "Others' delay behind it.", labels, registry=registry
        )
        self._shown: dict[str, set[str]] = {}
        self._counted: set[tuple[str, str]] = set()

    def set_shares(self, airspace: str, shares: Mapping[str, float]) -> None:
        """Replaces an airspace's shares by the largest of these."""
        largest = set(nlargest(_MOST_SERIES, shares, key=shares.__getitem__))
        for operator_id in self._shown.get(airspace, set()) - largest:
            self._share.remove(airspace, operator_id)
        for operator_id in largest:
            self._share.labels(airspace, operator_id).set(shares[operator_id])
        self._shown[airspace] = largest

    def count_delay(self, decision: Decision) -> None:
        """Divides the delay that an approval or a move adds equally among what was in its way."""
        added_s: float = decision.delay_s or 0
        if decision.previous_takeoff and decision.approved_takeoff:
            added_s = (decision.approved_takeoff - decision.previous_takeoff).total_seconds()
        for blocker in decision.blocked_by if added_s > 0 else ():
            if isinstance(blocker, BlockingFlight) and blocker.operator_id != decision.operator_id:
                series = decision.airspace, blocker.operator_id
                if series not in self._counted and len(self._counted) >= _MOST_SERIES:
                    series = decision.airspace, _OTHERS
                self._counted.add(series)
                self._delay.labels(*series).inc(added_s / len(decision.blocked_by))
