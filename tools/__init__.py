"""The psilink command: a file for each subcommand."""
