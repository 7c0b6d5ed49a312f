"""One handler for each type of request."""
