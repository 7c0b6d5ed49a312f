"""Prometheus metrics. Each process keeps its own, and the worker serves their sum."""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import product
from typing import TYPE_CHECKING, get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Metric, generate_latest

from skyslot_schemas.decisions import Decision, Method, Status
from skyslot_schemas.limits import MAX_ALTERNATIVES
from skyslot_stream.telemetry.operator_metrics import PREFIX, OperatorMetrics

if TYPE_CHECKING:
    from skyslot_resolver.batch import BatchReport

# A family's name, a sample's name and its labels, to its value.
Samples = dict[tuple[str, str, tuple[tuple[str, str], ...]], float]

PROCESSES = ("intake", "decider", "solver", "monitor")
_OUTCOMES = ("optimal", "unproven", "failed")
_DEAD_LETTER_REASONS = (
    "invalid_json",
    "invalid_request",
    "too_large",
    "unknown_airspace",
    "internal_error",
    "wrong_operator",
    "wrong_topic",
)
_EVENTS = ("departed", "landed", "late", "contingent")
_ALERT_REASONS = (
    "geofence",
    "late_flight",
    "contingency",
    "emergency",
    "migration",
    "previous_leg",
    "overdue",
    "no_position",
    "foreign_priority",
)
_DELAYS_S = (0, 10, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200)
_LATENCIES_S = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)
_BATCH_SIZES = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000)
_SOLVES_S = (0.01, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 15, 30, 60, 120)


class Metrics:
    """One process's metrics."""

    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        self.operators = OperatorMetrics(self._registry)
        self._by_airspace: list[Counter | Gauge | Histogram] = []
        # Finding a series by its labels costs more than counting in it, for every decision.
        self._series = cache(lambda metric, *labels: metric.labels(*labels))
        counter, gauge, histogram = self._counter, self._gauge, self._histogram

        self._decisions = counter("decisions", "Decisions published.", "airspace status method")
        self._delay = histogram("delay_seconds", "The delay of each approval.", _DELAYS_S)
        self._latency = histogram(
            "decision_latency_seconds", "From submission to the first answer.", _LATENCIES_S
        )
        self._batches = counter("batches", "Batches, by how the solve ended.", "airspace outcome")
        self._batch_size = histogram("batch_size", "Plans in a batch.", _BATCH_SIZES)
        self._solve = histogram("batch_solve_seconds", "Time spent on a batch.", _SOLVES_S)
        self._gap = gauge("batch_gap_ratio", "The most that the last batch could be improved by.")
        both = "over plans that a batch places both before and after optimising."
        self._batch_delay = counter("batch_delay_seconds", f"The batches' delay, {both}")
        self._fcfs_delay = counter(
            "batch_fcfs_delay_seconds",
            f"The delay before optimising, with each batch in order of submission, {both}",
        )
        self._deviation = counter(
            "fcfs_deviation_seconds", f"How far optimising moved take-offs, {both}"
        )

        estimated = "over approvals that had an estimate."
        self._rolling_delay = counter("rolling_delay_seconds", f"The approved delay, {estimated}")
        self._first_estimate_delay = counter(
            "first_estimate_delay_seconds", f"The delay first estimated, {estimated}"
        )
        self._first_estimate_deviation = counter(
            "first_estimate_deviation_seconds", f"Distance from the first estimate, {estimated}"
        )
        self._estimate_changes = counter("estimate_changes", "Estimates after a plan's first.")
        self._missed_notices = counter("missed_notices", "Approvals published after their notice.")
        self._reports = counter("reports", "Reports accepted.", "airspace event")
        self._alerts = counter("alerts", "Alerts published.", "airspace reason")
        self._authority_alerts = counter("authority_alerts", "Alerts for the authority.")
        self._alternatives = counter(
            "chosen_alternatives", "New approvals, by their alternative.", "airspace alternative"
        )

        self.reservations = gauge("reservations", "Approved flights that hold airspace.")
        self.queued = gauge("queued_plans", "Plans that wait for a batch.")
        self.provisional = gauge("provisional_plans", "Plans that have an estimate.")
        self.overdue = gauge("overdue_plans", "Waiting plans that should have been decided.")
        self.owned = gauge("airspace_owned", "1 if this worker decides for the airspace.")
        self.configured = gauge("airspace_configured", "1 for each airspace in force.")
        self.recoveries = counter("recoveries", "Times that this worker loaded the airspace.")

        self._dead_letters = counter("dead_letters", "Dead letters published.", "reason")
        self._refused_geofences = counter(
            "refused_geofences", "Geofences that became dead letters or were rejected.", ""
        )
        by_operator = "airspace operator"
        # Names that start with `operator_` are served only to viewers.
        self._flown = counter("operator_flight_seconds", "Time in the air.", by_operator)
        self._conformed = counter(
            "operator_conforming_seconds", "The part of it within what was approved.", by_operator
        )
        self.positions = counter("positions", "Positions, by what became of them.", "outcome")
        self.aircraft = gauge("monitored_aircraft", "Aircraft that positions show flying.", "")
        self.position_lag_s = gauge("position_lag_seconds", "The age of positions when read.", "")

        self.resent = counter("resent_requests", "Requests that intake sent twice.", "")
        self.restarts = counter("process_restarts", "Processes that were replaced.", "process")
        self.cpu = counter("process_cpu_seconds", "Processor time used.", "process")
        self.lag = gauge("consumer_lag", "Input records and requests not yet served.", "")
        self.recovery_s = gauge("recovery_seconds", "How long the last recovery took.", "")
        self.clock_skew = gauge("clock_skew_seconds", "How far ahead the worst clock is.", "")
        self.clock_faults = counter("clock_faults", "Times that a clock went wrong.", "")
        self.ready = gauge("ready", "1 if /readyz answers 200.", "")
        for reason in _DEAD_LETTER_REASONS:
            self._dead_letters.labels(reason)
        for outcome in ("read", "unknown_plan", "invalid", "flood"):
            self.positions.labels(outcome)
        for process in PROCESSES:
            self.restarts.labels(process)
            self.cpu.labels(process)

    def add_airspace(self, name: str) -> None:
        """Starts an airspace's series at zero, so that a rate sees their first step."""
        for metric in self._by_airspace:
            metric.labels(name)
        for status, method in product(get_args(Status), get_args(Method)):
            self._decisions.labels(name, status, method)
        for metric, values in (
            (self._batches, _OUTCOMES),
            (self._reports, _EVENTS),
            (self._alerts, _ALERT_REASONS),
            (self._alternatives, range(MAX_ALTERNATIVES + 1)),
        ):
            for value in values:
                metric.labels(name, value)

    def count_decision(self, decision: Decision, published_at: float) -> None:
        name, kind = decision.airspace, decision.kind
        self._series(self._decisions, name, decision.status, decision.method).inc()
        if decision.repeat:
            return
        if decision.authority:
            self._authority_alerts.labels(name).inc()
        if kind == "rejected" and decision.request_type == "geofence" and decision.reason:
            # One that only misses this airspace, such as a zone above its top, leaves nothing open.
            self._refused_geofences.inc(decision.reason.code != "outside_airspace")
        if kind in ("approved", "moved", "restored") and decision.delay_s is not None:
            self._series(self._delay, name).observe(decision.delay_s)
            self.operators.count_delay(decision)
        if kind == "approved" and decision.request_type == "plan":
            self._count_approval(decision, published_at)
        elif kind in ("reported", "landed"):
            self._reports.labels(name, decision.event).inc()
        elif kind == "alerted" and decision.reason is not None:
            self._alerts.labels(name, decision.reason.code).inc()
        elif kind == "estimated" and decision.changes_estimate:
            self._estimate_changes.labels(name).inc()

    def _count_approval(self, approval: Decision, published_at: float) -> None:
        """Counts a first approval. The solver's own figures would include slots never used."""
        name, takeoff = approval.airspace, approval.approved_takeoff
        self._series(self._alternatives, name, approval.alternative).inc()
        # One that was approved on arrival has no `notice_s`: it could have had no more.
        if takeoff and approval.notice_s is not None:
            has_missed = takeoff.timestamp() - published_at < approval.notice_s
            self._missed_notices.labels(name).inc(has_missed)
        delay_s, compared_s = approval.delay_s, approval.fcfs_delay_s
        if delay_s is None or compared_s is None:
            return
        # A first estimate is placed among optimised slots, so it is not what FCFS alone would give.
        if approval.first_estimate is not None:
            self._rolling_delay.labels(name).inc(delay_s)
            self._first_estimate_delay.labels(name).inc(compared_s)
            self._first_estimate_deviation.labels(name).inc(abs(delay_s - compared_s))
        elif approval.method == "batch":
            self._batch_delay.labels(name).inc(delay_s)
            self._fcfs_delay.labels(name).inc(compared_s)
            self._deviation.labels(name).inc(abs(delay_s - compared_s))

    def count_dead_letter(self, code: str, *, is_geofence: bool) -> None:
        self._dead_letters.labels(code).inc()
        self._refused_geofences.inc(is_geofence)

    def count_flight_time(
        self, airspace: str, operator_id: str, flown_s: float, conformed_s: float
    ) -> None:
        self._series(self._flown, airspace, operator_id).inc(max(0, flown_s))
        self._series(self._conformed, airspace, operator_id).inc(max(0, conformed_s))

    def count_answer(self, airspace: str, latency_s: float) -> None:
        """Observes the latency of a request's first answer."""
        self._series(self._latency, airspace).observe(max(0, latency_s))

    def count_batch(self, report: "BatchReport") -> None:
        name = report.airspace
        outcome = "failed" if report.failed else "optimal" if report.optimal else "unproven"
        self._batches.labels(name, outcome).inc()
        self._batch_size.labels(name).observe(report.size)
        self._solve.labels(name).observe(report.solve_s)
        self._gap.labels(name).set(report.gap)

    def samples(self) -> Samples:
        """The present values, in a form that can be sent to another process."""
        return {
            (family.name, sample.name, tuple(sample.labels.items())): sample.value
            for family in self._registry.collect()
            for sample in family.samples
            if not sample.name.endswith("_created")
        }

    def totals_of(self, samples: Samples) -> Samples:
        """The samples to keep from a process that has ended: all but its gauges."""
        gauges = {family.name for family in self._registry.collect() if family.type == "gauge"}
        return {key: value for key, value in samples.items() if key[0] not in gauges}

    def exposition(self, others: Iterable[Samples], *, by_operator: bool = False) -> bytes:
        """These metrics plus other processes', in Prometheus's text format.

        It has either those that name operators, or all the rest.
        """
        families = {
            family.name: Metric(family.name, family.documentation, family.type)
            for family in self._registry.collect()
        }
        for (family, name, labels), value in add_up([self.samples(), *others]).items():
            families[family].add_sample(name, dict(labels), value)
        chosen = [each for name, each in families.items() if name.startswith(PREFIX) == by_operator]
        return generate_latest(_Collected(chosen))

    def _counter(self, name: str, text: str, labels: str = "airspace") -> Counter:
        metric = Counter(f"skyslot_{name}", text, labels.split(), registry=self._registry)
        self._by_airspace += [metric] if labels == "airspace" else []
        return metric

    def _gauge(self, name: str, text: str, labels: str = "airspace") -> Gauge:
        metric = Gauge(f"skyslot_{name}", text, labels.split(), registry=self._registry)
        self._by_airspace += [metric] if labels == "airspace" else []
        return metric

    def _histogram(self, name: str, text: str, buckets: tuple[float, ...]) -> Histogram:
        metric = Histogram(
            f"skyslot_{name}", text, ["airspace"], registry=self._registry, buckets=buckets
        )
        self._by_airspace.append(metric)
        return metric


def add_up(all_samples: Iterable[Samples]) -> Samples:
    """Several processes' samples, summed series by series."""
    total: Samples = {}
    for samples in all_samples:
        for key, value in samples.items():
            total[key] = total.get(key, 0) + value
    return total


class _Collected:
    """Ready-made metric families, as a collector for `generate_latest`."""

    def __init__(self, families: list[Metric]) -> None:
        self._families = families

    def collect(self) -> Iterator[Metric]:
        return iter(self._families)
