"""The rules that keep flights apart. No I/O, and no clock but a solve's time limit."""
