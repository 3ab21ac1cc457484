"""Keep a small translation memory, and look up a new sentence in it.

Run: python search_examples.py
"""

import tempfile

from moses_ext.retrieval import ExampleIndex, SearchSettings

PAIRS = [
    ("The city is becoming more and more prosperous.", "La ville est de plus en plus prospère."),
    ("Beijing is a beautiful city.", "Pékin est une belle ville."),
    ("We need more time.", "Il nous faut plus de temps."),
]
QUERY = "Beijing is becoming more and more beautiful."

with tempfile.TemporaryDirectory() as folder:
    index = ExampleIndex(folder, create=True, source_language="en")
    index.add(PAIRS)

    for match in index.search(QUERY, SearchSettings(top=2)):
        differing = [
            match.source[start:end] for start, end in index.differences(match.source, QUERY)
        ]
        print(f"{match.fuzzy:.0%} {match.target} (to change: {', '.join(differing)})")
