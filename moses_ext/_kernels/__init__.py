"""Compiled hot loops: one extension module for each folder, typed by the stub of its name."""
