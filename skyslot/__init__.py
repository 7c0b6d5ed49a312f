"""Conflict-free take-off times for drone flights."""
