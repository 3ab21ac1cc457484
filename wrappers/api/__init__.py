"""The parts of the Python API that start decoders or write pages."""
