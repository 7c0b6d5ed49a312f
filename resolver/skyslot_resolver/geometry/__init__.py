"""From degrees and metres to grid cells: the footprint of each kind of operation."""
