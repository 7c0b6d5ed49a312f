"""A worker's processes, and how they are started, watched and stopped."""
