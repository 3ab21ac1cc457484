"""Phrase tables, rule tables, reordering tables and grammars, as blocks of parsed lines."""
