"""Smaller Moses and cdec translation models, steadier tuning and fast example retrieval."""

__version__ = "0.1.0"
