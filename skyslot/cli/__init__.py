"""The `skyslot` command: one module for each subcommand."""
