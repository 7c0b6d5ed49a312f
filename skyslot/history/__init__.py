"""Who was approved to be in the air at some time, from the decisions as they were given."""
