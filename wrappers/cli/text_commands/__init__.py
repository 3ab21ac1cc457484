"""The subcommands that work on text alone, with no model."""
