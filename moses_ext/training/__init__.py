"""From parallel text to a Moses model, by the standard recipe."""
