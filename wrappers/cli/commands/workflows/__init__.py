"""The commands that run several steps, or put ours among Moses' steps."""
