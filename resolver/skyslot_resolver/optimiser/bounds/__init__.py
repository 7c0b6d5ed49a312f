"""Lower bounds, by Lagrangian relaxation of clique constraints."""
