"""Carrying a hierarchical model, with its weights, from Moses to cdec or back."""

from moses_ext.conversion.to_cdec import convert_to_cdec
from moses_ext.conversion.to_moses import convert_to_moses

__all__ = ["convert_to_cdec", "convert_to_moses"]
