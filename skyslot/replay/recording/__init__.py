"""Saving what a service was asked, and feeding it to a service again."""
