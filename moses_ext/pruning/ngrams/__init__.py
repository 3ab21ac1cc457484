"""Pruning language models. An n-gram is a line too: it gets a score, and a mask keeps it."""
