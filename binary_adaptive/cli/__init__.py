"""The `binary-adaptive` command: one module for each subcommand."""
