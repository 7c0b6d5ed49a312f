"""What the readers of zones share: outlines, times, and properties that are not understood."""
