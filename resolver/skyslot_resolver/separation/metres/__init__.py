"""The rule of metres: a flight reserves all within its buffer of where it may be."""
