"""A package, or pytest would keep its service and its client's thread until the whole run ends."""
