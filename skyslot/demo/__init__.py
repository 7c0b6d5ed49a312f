"""The demonstrations: a recorded day, and a live service with traffic flowing."""
