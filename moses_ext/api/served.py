"""A model as a server needs it: one copy answers raw and tokenised text, and learns from both."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING

from moses_ext._kernels import decoder
from moses_ext.api.translator import Translator
from moses_ext.decoding.entries import Entry, TokenisedTerms, entries_format, read_entry
from moses_ext.decoding.glossary import read_glossary
from moses_ext.decoding.sentence import read_sentence
from moses_ext.decoding.translation import Translation, as_str
from moses_ext.errors import BadValueError
from moses_ext.io.inputs import StrPath
from moses_ext.io.sentences import split_words
from moses_ext.lazy import lazy
from moses_ext.model.load import AnyModel, runnable
from moses_ext.model.plan.encoding import lay_out
from moses_ext.model.plan.features import read_features
from moses_ext.retrieval import ExampleIndex
from moses_ext.retrieval.weights import checked_weights
from moses_ext.text.recipe import Given, Recipe, amended, recipe_of

if TYPE_CHECKING:
    from typing_extensions import Unpack

#: BCP 47's code for an undetermined language.
UNKNOWN = "und"
#: What messages call a client's input.
REQUEST = "the text"
#: In a tokenised sentence, which is searched whole. Raw text is cut into shorter ones.
MOST_WORDS = 500
#: How many characters show a text's language.
_TELLING = 200


def _letters(text: str) -> int:
    return sum(map(str.isalpha, text))


class ServedModel(Translator):
    """It gets its examples and its glossary after loading, once its languages are known."""

    def __init__(
        self,
        model: AnyModel | StrPath,
        *,
        pretokenised: bool = False,
        flags: Sequence[str] = (),
        threads: int | None = None,
        **given: Unpack[Given],
    ) -> None:
        #: With the switches for output, which a translator drops.
        self.config = runnable(model, "the server")
        super().__init__(
            self.config, pretokenised=pretokenised, flags=flags, threads=threads, **given
        )
        self._check = None  # Its warning would quote a client's text.
        recipe = self._recipe or recipe_of(self.config, **given)
        self.source = recipe.source.language if recipe else UNKNOWN
        self.target = recipe.target.language if recipe else UNKNOWN
        self.takes_raw_text = bool(self._recipe)
        self.index: ExampleIndex | None = None
        self._terms: TokenisedTerms | None = None
        self._shown = lay_out(read_features(self._ini))[1]

    def setting(self, name: str, default: str) -> str:
        """One of Moses' switches, as the search has it."""
        return self._ini.setting(name, default)

    def use_examples(self, index: ExampleIndex) -> None:
        self._use_examples(index, None, checked_weights(None))
        self.index = index

    def use_glossary(self, path: StrPath) -> None:
        self._glossary = glossary = read_glossary(path, self._recipe)
        assert self._recipe
        sources, targets = ([term[side].encode() for term in glossary.terms] for side in (0, 1))
        pairs = zip(self._recipe.tokenised(sources), self._target_tokens(targets), strict=True)
        self._terms = TokenisedTerms(pairs)

    def alternatives(self, texts: Sequence[str], count: int) -> list[list[str]]:
        """Up to ``count`` translations of each text. Line breaks stay, even in tokenised text."""
        if count == len(texts) == 1 and not self._memory and texts[0].isprintable():
            return [[self._best(texts[0].encode())]]
        bare = [text.rstrip("\r\n") for text in texts]
        split = [[text] if self._recipe else text.split("\n") for text in bare]
        lines = [*chain.from_iterable(split)]
        if count == 1:  # This way is quicker, since it makes no links.
            lists = [[best] for best in self.translate_lines(lines, REQUEST)]
        else:
            lists = [[x.text for x in own] for own in self.list_translations(lines, count, REQUEST)]
        rest = iter(lists)
        ranks = (zip(*islice(rest, len(own)), strict=False) for own in split)
        return [
            ["\n".join(rank) + text[len(start) :] for rank in own]
            for text, start, own in zip(texts, bare, ranks, strict=True)
        ]

    def _best(self, line: bytes) -> str:
        """What ``translate`` gives. Its layers would add a tenth to the cost of a lone sentence."""
        kernel, stop = self._searcher.kernel, decoder.Stop()
        with self._searcher.naming_damage():
            if self._recipe:
                asked = self._recipe.kernel, self._glossary, 1, [line], stop, True, None
                return decoder.translate_raw(kernel, *asked)[0][0][0].decode()
            ((best,),) = kernel.translations(1, [self._read(line)], stop)
        return as_str(b" ".join(best[0]))

    def _read(self, line: bytes) -> tuple[bytes, decoder.Markup | None]:
        return read_sentence(self._sentences([line], REQUEST, 1)[0], 1, self._searcher.settings)

    def linked(self, text: str, count: int) -> list[Translation]:
        """As ``translations``. Several tokenised lines are one sentence."""
        (found,) = self.list_translations(
            [text if self._recipe else text.replace("\n", " ")], count, REQUEST
        )
        return found

    def familiarity(self, text: str) -> float:
        """From 0 to 1, how much of a text seems to be in the source language.

        A model knows many foreign words, but only to copy them. Those count half.
        """
        sample = " ".join(text[:_TELLING].split())
        (best,) = self.translations(sample)
        copied = {
            (start, end): _letters(sample[start:end])
            for start, end, *target in best.links
            if sample[start:end].lower() == best.text[slice(*target)].lower()
        }
        doubted = (sum(copied.values()) + sum(map(_letters, best.unknown))) / 2
        return max(1 - doubted / letters, 0) if (letters := _letters(sample)) else 0

    def entries(self, sentence: str, size: int, *, distinct: bool) -> list[Entry]:
        """The n-best list of a tokenised sentence, even if the model takes raw text."""
        words, markup = self._read(sentence.replace("\n", " ").encode())
        if self._terms and not markup:
            markup = self._terms.markup(words)
        length, exact = len(split_words(words)), None
        if self._memory:
            text = self._as_stored(as_str(words), target=False).encode()
            exact = self._memory.exact(text)
            if help := self._memory.help(text, words, False):
                plain = decoder.Markup(length, [], [], [], [], False, False)
                markup = help.added_to(markup or plain)
        format = entries_format(size, distinct, self._shown)
        with self._searcher.naming_damage():
            written = self._searcher.kernel.write(format, 0, [(words, markup)], decoder.Stop())
        read = partial(read_entry, length=length, hierarchical=self._ini.hierarchical)
        entries = [*map(read, written[1].split(b"\n")[:-1])] or [Entry([], 0, "", [], [])]
        if exact:
            known = [*map(as_str, split_words(self._target_tokens([exact])[0]))]
            if all(entry.words != known for entry in entries):
                entries.append(Entry(known, 0, "", [(0, length, 0, len(known))], []))
            entries.sort(key=lambda entry: entry.words != known)
        return entries[:size]

    def learn(self, source: str, target: str, *, tokenised: bool = False) -> None:
        """Return once the pair is on disk. It counts from then on."""
        if tokenised:
            source = self._as_stored(" ".join(source.split()), target=False)
            target = self._as_stored(" ".join(target.split()), target=True)
        assert self.index is not None
        if not self.index.add([(source, target)]).ids:
            raise BadValueError("a correction needs both a text and its translation.")

    @lazy
    def _plain(self) -> tuple[Recipe, Recipe]:
        """Recipes into the source and into the target language, which leave case alone."""
        back = amended(None, source_language=self.target, target_language=self.source)
        forth = amended(None, source_language=self.source, target_language=self.target)
        assert back
        assert forth
        return back, forth

    def _as_stored(self, tokens: str, *, target: bool) -> str:
        """The examples of a model that takes raw text are raw too."""
        return self._plain[target].restored(tokens, "") if self._recipe else tokens

    def _target_tokens(self, texts: list[bytes]) -> list[bytes]:
        return self._plain[True].tokenised(texts, target=True) if self._recipe else texts

    def _sentences(self, lines: Sequence[bytes], name: StrPath, first: int) -> list[bytes]:
        if any(len(split_words(line)) > MOST_WORDS for line in lines):
            raise BadValueError(f"a tokenised sentence has at most {MOST_WORDS} words. Split it.")
        return super()._sentences(lines, name, first)
