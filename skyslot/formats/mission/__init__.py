"""What an autopilot flies for a mission, and the airspace that this needs."""
