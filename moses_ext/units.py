"""Sizes as people write them."""

from __future__ import annotations


def format_bytes(size: float) -> str:
    """In decimal units: 1 MB is 1,000,000 bytes."""
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= scale:
            return f"{size / scale:.1f} {unit}"
    return f"{size:.0f} B"
