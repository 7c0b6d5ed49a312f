"""Collecting plans in windows, and applying what the optimiser finds for them."""
