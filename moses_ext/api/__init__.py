"""Whole tasks, from files to files. A command parses, calls one of these, and prints."""
