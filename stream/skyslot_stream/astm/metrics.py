"""Prometheus metrics of sharing. Only a worker with a sharing airspace serves them."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest

_SECONDS = (0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)


class SharingMetrics:
    """The series of all of a worker's sharing airspaces."""

    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        self.calls = self._counter("calls", "Calls made, by peer and outcome.", "peer", "outcome")
        self.denied = self._counter("denied_requests", "Requests refused for their token.")
        self.reports = self._counter("reports", "Reports of errors from other providers.")
        self.orphans = self._counter("orphans", "Intents with no plan that a sweep deleted.")
        self.intents = self._gauge("intents", "Our operational intents in the DSS.")
        self.foreign = self._gauge("foreign_intents", "Other providers' intents that are known.")
        self.failing = self._gauge("failing_commands", "Writes to the DSS that keep failing.")
        self.unread = self._gauge("unread_references", "References whose details cannot be had.")
        self.dss_up = self._gauge("dss_up", "1 if the DSS answered the last sweep.")
        self.down = self._gauge("declared_down", "1 if the DSS lists this provider as down.")
        self.details_s = self._histogram("details_seconds", "Time to answer a request for details.")
        self.notify_s = self._histogram("notification_seconds", "From a write to its notification.")

    def exposition(self) -> bytes:
        return generate_latest(self._registry)

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(f"skyslot_astm_{name}", text, ("airspace", *labels), registry=self._registry)

    def _gauge(self, name: str, text: str) -> Gauge:
        return Gauge(f"skyslot_astm_{name}", text, ("airspace",), registry=self._registry)

    def _histogram(self, name: str, text: str) -> Histogram:
        return Histogram(
            f"skyslot_astm_{name}", text, ("airspace",), registry=self._registry, buckets=_SECONDS
        )
