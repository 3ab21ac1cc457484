"""Storing past translations, and finding the most useful ones for a new sentence.

>>> index = ExampleIndex("memory.index", create=True, source_language="en")
>>> added = index.add([("The city is growing.", "La ville grandit.")])
>>> index.search("The cities are growing fast.")[0].target
'La ville grandit.'
"""

from moses_ext.retrieval.index import Added, ExampleIndex
from moses_ext.retrieval.search import Match, SearchSettings

__all__ = ["Added", "ExampleIndex", "Match", "SearchSettings"]
