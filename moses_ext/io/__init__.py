"""Files as people have them: compression, encodings, atomic outputs and scratch folders."""
