"""Experiments with the engine: the paper's, and the same comparison for any recording."""
