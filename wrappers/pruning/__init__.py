"""A whole pruning run, shared by the commands that prune: options, evaluation and summary."""
