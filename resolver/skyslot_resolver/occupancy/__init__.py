"""The occupancy table: which flights and geofences take up which cells, and when."""
