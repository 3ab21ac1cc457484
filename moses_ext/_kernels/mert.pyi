"""BLEU statistics and the search for weights."""

from moses_ext.arrays import Ints, Keys

def count_matches(
    ids: Keys,
    offsets: Ints,
    sentences: Ints,
    reference_ids: Keys,
    reference_offsets: Ints,
    per_sentence: int,
    /,
) -> Ints:
    """[hypotheses, 4]: clipped n-gram matches. A sentence's references lie side by side."""
