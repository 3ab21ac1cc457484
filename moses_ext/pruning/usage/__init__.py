"""Which rows a decoder uses on the training text, and what they do for its translations."""
