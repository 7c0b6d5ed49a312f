"""Deriving an operator's margins from the positions of its flights."""
