"""Tuning weights by the expected score, MERT, batch MIRA, PRO and ensembles, for any decoder."""
