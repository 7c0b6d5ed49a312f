"""The rules of sharing flights with other providers through a DSS, with no I/O."""
