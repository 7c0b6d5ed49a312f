"""A batch as an optimisation problem, with its geometry taken out."""
