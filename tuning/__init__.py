"""Tuning weights by MERT, batch MIRA, PRO and ensembles of them, for any decoder."""
