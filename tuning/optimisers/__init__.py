"""The expected score, MERT, batch MIRA and PRO: the ways from a pool to weights."""
