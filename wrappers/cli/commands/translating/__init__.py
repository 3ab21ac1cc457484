"""The commands that translate, and that score translations."""
