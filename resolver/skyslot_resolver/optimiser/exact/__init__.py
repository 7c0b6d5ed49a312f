"""Proofs of optimality, with CP-SAT."""
