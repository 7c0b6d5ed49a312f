"""Keeping a running service's geofences equal to a zone file."""
