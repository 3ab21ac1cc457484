"""Reading a glossary from any file that memories are read from."""

from __future__ import annotations

from moses_ext._kernels import decoder
from moses_ext.errors import UsageError, worded
from moses_ext.io.inputs import StrPath
from moses_ext.text.recipe import Recipe


def read_glossary(path: StrPath, recipe: Recipe | None) -> decoder.Glossary:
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
    glossary = decoder.Glossary(recipe.kernel)
    importer = Importer(Languages(), Languages(recipe.source.language, recipe.target.language))
    for source, target in importer.memories([path], "Reading the glossary"):
        glossary.add(source, target)
    return glossary
