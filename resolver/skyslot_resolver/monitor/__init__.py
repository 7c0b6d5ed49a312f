"""The conformance monitor: it compares aircraft's positions with their plans, and files reports.

It does no I/O. A replay and the service's monitor stage drive the same `Monitor`.
"""

from skyslot_resolver.monitor.monitor import Monitor

__all__ = ["Monitor"]
