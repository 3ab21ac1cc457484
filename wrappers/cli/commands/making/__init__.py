"""The commands that make a model, or change its weights or its form."""
