"""An aircraft in the air: what its reports make it hold, and what happens as time passes."""
