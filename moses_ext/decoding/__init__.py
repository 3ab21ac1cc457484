"""The embedded decoders, and the protocol that every decoder follows."""
