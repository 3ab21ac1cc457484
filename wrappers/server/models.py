"""The models that a server has loaded: giving each its examples and terms, and replacing them."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence

from moses_ext.api.served import UNKNOWN, ServedModel
from moses_ext.errors import InputError, MosesExtError, UsageError, worded
from moses_ext.io.inputs import StrPath
from moses_ext.retrieval import ExampleIndex
from moses_ext.text.languages import primary_language

log = logging.getLogger(__name__)


def pair_of(model: ServedModel) -> str:
    return f"{model.source}-{model.target}"


class Models:
    """One model for each language pair. A request keeps those that it found ``current``."""

    def __init__(
        self,
        loaders: Sequence[Callable[[], ServedModel]],
        examples: Sequence[StrPath] = (),
        glossary: StrPath | None = None,
        *,
        learns: bool = False,
    ) -> None:
        self._loaders, self.learns = loaders, learns
        self.current = [load() for load in loaders]
        self._require_distinct_pairs()
        self._glossaries = {} if glossary is None else self._give_glossary(glossary)
        for path in examples:
            self._give_examples(path)

    def reload(self) -> None:
        """Load each model again. One that fails stays as it was."""
        for place, (load, old) in enumerate(zip(self._loaders, self.current, strict=True)):
            try:
                new = load()
                if (pair := pair_of(new)) != pair_of(old):
                    cause = f"it is now for {pair}, not {pair_of(old)}"
                    raise InputError(new.config.path, cause, "Restart the server to change that.")
                if pair in self._glossaries:
                    new.use_glossary(self._glossaries[pair])
                if old.index is not None:
                    new.use_examples(old.index)
            except Exception as fault:  # Whatever it is, the server must go on.
                log.error(worded("The earlier {} stays in use: {}", old.config.path, fault))
            else:
                self.current = [*self.current[:place], new, *self.current[place + 1 :]]
                log.info(f"Loaded {new.config.path} again.")

    def _require_distinct_pairs(self) -> None:
        first: dict[str, ServedModel] = {}
        for model in self.current:
            if model.source == UNKNOWN and len(self.current) > 1:
                raise UsageError(
                    f"{model.config.path} does not name its languages, so it can only be served "
                    "alone. Pack it with --source-language and --target-language."
                )
            if (other := first.setdefault(pair_of(model), model)) is not model:
                both = f"{other.config.path} and {model.config.path}"
                raise UsageError(f"{both} are both for {pair_of(model)}. Leave one out.")

    def _give_glossary(self, path: StrPath) -> dict[str, StrPath]:
        """It need not have the languages of every pair."""
        faults = {}
        for model in self.current:
            try:
                model.use_glossary(path)
            except MosesExtError as fault:
                faults[pair_of(model)] = fault
        if len(faults) == len(self.current):
            raise next(iter(faults.values()))
        for pair, cause in faults.items():
            log.warning(worded("{} has no glossary: {}", pair, cause))
        return {pair: path for pair in map(pair_of, self.current) if pair not in faults}

    def _give_examples(self, path: StrPath) -> None:
        """The index goes to the first model that has none, among those in its languages."""
        known = ExampleIndex(path, create=self.learns)
        stored = known.languages.source, known.languages.target

        def suits(model: ServedModel) -> bool:
            sides = zip(stored, (model.source, model.target), strict=True)
            return all(own in (UNKNOWN, primary_language(code or own)) for code, own in sides)

        model = next((own for own in self.current if own.index is None and suits(own)), None)
        if model is None:
            pair = "-".join(code or UNKNOWN for code in stored)
            cause = f"no model is left for its languages, {pair}"
            raise InputError(path, cause, "Give one index for each model, in its direction.")
        named = model.source != UNKNOWN
        index = ExampleIndex(
            path,
            create=self.learns,
            source_language=stored[0] or (model.source if named else None),
            target_language=stored[1] or (model.target if named else None),
            pretokenised=not (model.takes_raw_text or len(known)),
        )
        model.use_examples(index)
        if self.learns:
            index.add([])  # So that a folder which cannot be written is refused now.
