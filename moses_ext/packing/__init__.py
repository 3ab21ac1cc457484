"""Storing a whole model in one small file. ``model/packed`` reads it."""
