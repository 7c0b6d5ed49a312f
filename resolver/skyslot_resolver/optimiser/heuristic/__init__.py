"""Local search, which finds good answers and proves nothing."""
