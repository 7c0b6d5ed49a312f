"""Documents, tables, numbers and times, as people and their programs write them."""
