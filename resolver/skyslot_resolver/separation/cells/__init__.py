"""The paper's rule: a flight reserves whole cells, and their neighbours as its buffer."""
