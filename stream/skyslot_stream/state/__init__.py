"""What is stored in the occupancy topic, and who may write it."""
