"""The ``moses-ext`` command, and what all of our programs share: flags, messages, exit codes."""
