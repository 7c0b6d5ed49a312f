"""The plain methods that Skyslot is measured beside."""
