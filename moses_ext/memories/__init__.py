"""Readers of the files that translation memories come in."""
