"""The decider: the one writer of each airspace, from `requests` to `decisions`."""
