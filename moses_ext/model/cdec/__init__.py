"""cdec's configuration, grammars and input."""
