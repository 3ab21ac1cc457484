"""The demo's parallel text: JupyterLab's messages, and their translations into French."""

from __future__ import annotations

import hashlib
import html
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from moses_ext.errors import import_extra
from moses_ext.io.outputs import atomic_file, make_folder, write_text
from moses_ext.memories.mo import read_mo

CREDIT = "JupyterLab's French pack, by Project Jupyter Contributors (BSD licence)"

#: Moses' tokeniser leaves an apostrophe with the word before it in French, and after it in English.
_FRENCH_WORD = re.compile(r"%\d|\w+(?:-\w+)*(?:'(?=\w))?|\.\.\.|\S")
_ENGLISH_WORD = re.compile(r"%\d|(?:(?<=\w)')?\w+(?:-\w+)*|\.\.\.|\S")
_TYPOGRAPHY = str.maketrans({"’": "'", "…": "...", "«": '"', "»": '"', "“": '"', "”": '"'})
_ESCAPES = str.maketrans(
    {"&": "&amp;", "|": "&#124;", "<": "&lt;", ">": "&gt;"}
    | {"'": "&apos;", '"': "&quot;", "[": "&#91;", "]": "&#93;"}
)
#: Longer messages are whole help pages.
_MOST_WORDS = 40
#: Shorter ones are labels, which say little about a model.
_FEWEST_HELD_OUT_WORDS = 4
#: The dev set and the test set each take this share of the pairs.
_HELD_OUT_SHARE = 0.1


class Pair(NamedTuple):
    french: str
    english: str

    def tokenised(self) -> Pair:
        """In lower case, split into words and escaped, as Moses expects."""
        return Pair(_tokenise(self.french, _FRENCH_WORD), _tokenise(self.english, _ENGLISH_WORD))


@dataclass(frozen=True)
class Portion:
    """Pairs as their authors wrote them, and the files that hold them tokenised."""

    pairs: list[Pair]
    source: Path
    target: Path

    @property
    def raw(self) -> list[Path]:
        """The files that hold them as they were written."""
        return [path.with_suffix(f".raw{path.suffix}") for path in (self.source, self.target)]


class DemoText(NamedTuple):
    train: Portion
    dev: Portion
    test: Portion


def _tokenise(sentence: str, word: re.Pattern[str]) -> str:
    return " ".join(word.findall(sentence.lower().translate(_TYPOGRAPHY))).translate(_ESCAPES)


def readable(sentence: bytes) -> str:
    """A tokenised sentence without its escapes."""
    return html.unescape(sentence.decode())


def installed_pairs() -> Iterator[Pair]:
    pack = import_extra("jupyterlab_language_pack_fr_FR", "demo", "The demo")
    for catalogue in sorted(Path(pack.__path__[0]).rglob("*.mo")):
        for unit in read_mo(catalogue):
            english, french = (" ".join(version.text.split()) for version in unit.versions)
            yield Pair(french, english)


def _distinct(pairs: Iterable[Pair]) -> Iterator[Pair]:
    """The translated pairs, each sentence once, whatever its case and punctuation."""
    seen: set[tuple[str, ...]] = set()
    for pair in pairs:
        sides = {tuple(re.findall(r"\w+", side.lower())) for side in pair}
        if len(sides) == 2 and all(0 < len(s) <= _MOST_WORDS and s not in seen for s in sides):
            seen |= sides
            yield pair


def _write(pairs: Sequence[Pair], stem: Path) -> Portion:
    part = Portion(list(pairs), stem.with_suffix(".fr"), stem.with_suffix(".en"))
    tokenised = [pair.tokenised() for pair in pairs]
    write_text(part.source, "".join(f"{pair.french}\n" for pair in tokenised))
    write_text(part.target, "".join(f"{pair.english}\n" for pair in tokenised))
    write_text(part.raw[0], "".join(f"{pair.french}\n" for pair in pairs))
    write_text(part.raw[1], "".join(f"{pair.english}\n" for pair in pairs))
    return part


def write_split(pairs: Iterable[Pair], folder: Path) -> DemoText:
    """Set aside a dev set and a test set, neither of which shares a sentence with the rest."""
    # Sorting by a hash shuffles alike on every Python.
    shuffled = sorted(_distinct(pairs), key=lambda p: hashlib.sha256(p.english.encode()).digest())
    size = round(_HELD_OUT_SHARE * len(shuffled))
    sentences = [p for p in shuffled if len(p.english.split()) >= _FEWEST_HELD_OUT_WORDS]
    dev, test = sentences[:size], sentences[size : 2 * size]
    held_out = {*dev, *test}
    train = [pair for pair in shuffled if pair not in held_out]
    make_folder(folder)
    return DemoText(
        _write(train, folder / "train"), _write(dev, folder / "dev"), _write(test, folder / "test")
    )


def add_training_files(train: Portion, model: Path) -> None:
    """Moses' scripts, and so the manual's commands, want these beside the text."""
    for name, copy in ("alignment", "train.align"), ("lm.arpa.gz", "lm.arpa.gz"):
        with atomic_file(train.source.with_name(copy), compress=False) as file:
            file.write((model / name).read_bytes())
