"""From parallel text to a Moses model."""
