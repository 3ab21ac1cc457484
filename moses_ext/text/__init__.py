"""Mistakes in a user's text that would give a poor result and no other sign."""
