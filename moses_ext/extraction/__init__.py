"""Phrase pairs and rules from word-aligned text: extracting, constraining and scoring them."""
