"""Sharing flights with other providers by ASTM F3548-21: all of the I/O, and none of the rules."""
