"""From raw text to a model's tokens and back, and the mistakes in a text that show no sign."""
