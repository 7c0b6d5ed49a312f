"""MAVLink telemetry, live or from a log, as an aircraft's positions."""
