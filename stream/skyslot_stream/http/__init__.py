"""The service's HTTP port."""
