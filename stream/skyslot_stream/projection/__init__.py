"""The read model: what the service's topics say of plans and geofences, now or at a past time."""
