"""Reading a glossary from any file that memories are read from."""

from __future__ import annotations

from collections.abc import Iterable

from moses_ext._kernels import decoder
from moses_ext.errors import UsageError, worded
from moses_ext.io.inputs import StrPath
from moses_ext.text.recipe import Recipe


class Glossary(decoder.Glossary):
    """The runtime's glossary, which also lists its terms."""

    def __init__(self, recipe: Recipe, terms: Iterable[tuple[str, str]]) -> None:
        super().__init__(recipe.kernel)
        self.terms = list(terms)
        for source, target in self.terms:
            self.add(source, target)


def read_glossary(path: StrPath, recipe: Recipe | None) -> Glossary:
    # Imported here, so that translating without one starts no later for it.
    from moses_ext.memories.importer import Importer
    from moses_ext.memories.languages import Languages

    if not recipe:
        raise UsageError(
            worded(
                "`glossary` is for raw text. Omit `pretokenised`, and give a model that has no "
                "recipe `source_language` and `target_language`."
            )
        )
    languages = Languages(recipe.source.language, recipe.target.language)
    importer = Importer(Languages(), languages, may_be_equal=True)  # It may only list names.
    return Glossary(recipe, importer.memories([path], "Reading the glossary"))
