"""The rule of metres: flights are cut into pieces, and sampled wherever two come close."""
