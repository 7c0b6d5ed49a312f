"""The rule of cells: every cell of every flight is listed, buffers included, and sorted."""
