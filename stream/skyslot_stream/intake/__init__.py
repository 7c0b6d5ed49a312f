"""Intake: checks each input record, and passes it to its airspace's partition of `requests`."""
