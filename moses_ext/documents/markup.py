"""What HTML and XLIFF share: translating text that has inline codes in it.

A reader cuts its file into pieces. The translator gets each run of them as plain text, with a
short tag or placeholder for each code. All else that it gives back is escaped.
"""

from __future__ import annotations

import html
import re
from collections.abc import Iterator, Sequence
from itertools import count, groupby
from typing import Literal, NamedTuple

from moses_ext.documents.document import Document

#: Text; the start and the end of a span; a code that takes no room, and one that stands for a
#: word; and what no sentence goes past.
PieceKind = Literal["text", "start", "end", "mark", "word", "break"]

SPACE = " \t\r\n\f"
_CODE = re.compile(r"(</?g\d+>|<x\d+/>|\[X\d+X\])")
_REFERENCE = re.compile(r"&#?\w{1,32};")
_FORBIDDEN = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TAG_NAME = re.compile(r"<[^\s/>!][^\s/>]*", re.ASCII)
_ATTRIBUTE = re.compile(
    r"""[\s/]*(?P<name>[^\s/>][^\s/>=]*)(?:\s*=\s*(?P<value>"[^"]*"|'[^']*'|[^\s>]*))?""", re.ASCII
)


class Piece(NamedTuple):
    kind: PieceKind
    #: As the file has it.
    raw: str
    #: What text reads as; or the name that the start and the end of a span share.
    value: str = ""
    #: It is in a part that must not be translated.
    kept: bool = False
    #: It must keep its place among the other such codes.
    fixed: bool = False


def escaped(text: str) -> str:
    return html.escape(_FORBIDDEN.sub("", text), quote=False)


def with_attribute(tag: str, name: str, value: str) -> str:
    """A start tag with an attribute set or added, and otherwise as it was."""
    opening = _TAG_NAME.search(tag)
    assert opening is not None
    end = opening.end()
    while (found := _ATTRIBUTE.match(tag, end)) and found["name"].lower() != name.lower():
        end = found.end()
    quote = "'" if found and (found["value"] or "").startswith("'") else '"'
    written = quote + escaped(value).replace(quote, "&#39;" if quote == "'" else "&quot;") + quote
    if not found:
        # A last attribute that ends in its equals sign would take the new one for its value.
        end = opening.end() if tag[:end].rstrip(SPACE).endswith("=") else end
        return f"{tag[:end]} {name}={written}{tag[end:]}"
    if found["value"] is None:
        return f"{tag[: found.end()]}={written}{tag[found.end() :]}"
    return tag[: found.start("value")] + written + tag[found.end() :]


def _raw(pieces: Sequence[Piece]) -> str:
    return "".join(piece.raw for piece in pieces)


def _is_blank(piece: Piece) -> bool:
    return piece.kind == "mark" or (piece.kind == "text" and not piece.value.strip(SPACE))


def _paired(pieces: Sequence[Piece]) -> list[Piece]:
    """The pieces, in which every span is now well nested and has something to translate.

    A span that has not is one code. A start or an end that is on its own is a break.
    """
    done: list[Piece] = []
    starts: list[int] = []
    latest_text = -1
    for piece in [*pieces, Piece("break", "")]:
        if piece.kind == "end" and starts and done[starts[-1]].value == piece.value:
            if (start := starts.pop()) > latest_text:
                span = [*done[start:], piece]
                empty = all(not each.raw or each.kind == "mark" for each in span[1:-1])
                fixed = any(each.fixed for each in span)
                piece = Piece("mark" if empty else "word", _raw(span), fixed=fixed)
                del done[start:]
        elif piece.kind in ("end", "break"):
            for start in starts:
                done[start] = Piece("break", done[start].raw)
            piece, starts = Piece("break", piece.raw), []
        elif piece.kind == "start":
            starts.append(len(done))
        elif piece.kind == "text" and piece.kept:
            piece = Piece("word", piece.raw)
        elif piece.kind == "text":
            latest_text = len(done)
        done.append(piece)
    return done


def _partners(pieces: Sequence[Piece]) -> dict[int, int]:
    """The place of the start of each span, by that of its end."""
    partners, starts = {}, []
    for place, piece in enumerate(pieces):
        if piece.kind == "start":
            starts.append(place)
        elif piece.kind == "end":
            partners[place] = starts.pop()
    return partners


def _core(pieces: Sequence[Piece], partners: dict[int, int]) -> slice:
    """The pieces to translate: all but the space and the codes that stand round the whole."""
    first, last = 0, len(pieces) - 1
    while first <= last:
        if _is_blank(pieces[first]):
            first += 1
        elif _is_blank(pieces[last]):
            last -= 1
        elif partners.get(last) == first:
            first, last = first + 1, last - 1
        else:
            break
    return slice(first, last + 1)


class _Run:
    """Text and well-nested codes, of which the translator gets the core."""

    def __init__(self, pieces: Sequence[Piece], newline: str) -> None:
        self._all, self._newline = pieces, newline
        partners = _partners(pieces)
        core = _core(pieces, partners)
        head, foot = (
            _raw([piece for piece in end if piece.kind == "text"])
            for end in (pieces[core][:1], pieces[core][-1:])
        )
        lead, tail = head.removesuffix(head.lstrip(SPACE)), foot.removeprefix(foot.rstrip(SPACE))
        self._before = _raw(pieces[: core.start]) + lead
        self._after = tail + _raw(pieces[core.stop :])

        # No code has a number that the text has, so text cannot pass for a code.
        text = "".join(piece.value for piece in pieces if piece.kind == "text")
        taken = set(re.findall(r"\d+", text))
        numbers = (number for number in map(str, count(1)) if number not in taken)
        self._codes: dict[str, Piece] = {}
        names: dict[int, str] = {}
        for place, piece in enumerate(pieces[core], core.start):
            if piece.kind == "text":
                names[place] = piece.value
                continue
            if piece.kind == "end":
                names[place] = names[partners[place]].replace("<", "</")
            else:
                form = {"start": "<g{}>", "mark": "<x{}/>", "word": "[X{}X]"}[piece.kind]
                names[place] = form.format(next(numbers))
            self._codes[names[place]] = piece
        source = "".join(names.values()).lstrip(SPACE if lead else "").rstrip(SPACE if tail else "")
        #: What the translator is given.
        self.source = source if any(map(str.isalpha, text)) else ""

    def _has_its_codes(self, parts: Sequence[str]) -> bool:
        codes = [part for part in parts if part in self._codes]
        fixed = [
            [code for code in own if self._codes[code].fixed] for own in (codes, [*self._codes])
        ]
        starts: list[str] = []
        for code in codes:
            if code.startswith("<g"):
                starts.append(code)
            elif code.startswith("</") and not (starts and starts.pop()[1:] == code[2:]):
                return False
        return sorted(codes) == sorted(self._codes) and fixed[0] == fixed[1]

    def _spellings(self) -> dict[int, str]:
        """How the source writes its special characters, so that ``&nbsp;`` stays a reference."""
        spelt = {ord("\n"): self._newline}
        for piece in self._all:
            for reference in _REFERENCE.findall(piece.raw) if piece.kind == "text" else ():
                character = html.unescape(reference)
                if len(character) == 1 and character in piece.value and character not in "&<>":
                    spelt[ord(character)] = reference
        # The characters of other references must stay as they are.
        return {code: spelt[code] for code in spelt if not re.match("[a-z;]", chr(code))}

    def written(self, translation: str) -> str | None:
        """The run as it goes into the file, or ``None`` if the translation broke its codes."""
        if translation == self.source:
            return _raw(self._all)
        if not self._has_its_codes(parts := _CODE.split(translation)):
            return None
        spelt, codes = self._spellings(), self._codes
        raws = (codes[p].raw if p in codes else escaped(p).translate(spelt) for p in parts)
        return self._before + "".join(raws) + self._after

    def parts(self) -> Iterator[_Run | str]:
        """Split the run at its codes, into a run for each text."""
        return (_Run([p], self._newline) if p.kind == "text" else p.raw for p in self._all)


def _written(document: Document, passages: Sequence[Sequence[_Run | str]]) -> list[str]:
    runs = [part for passage in passages for part in passage if isinstance(part, _Run)]
    found = document.translations(run.source for run in runs)
    done = {run: run.written(found[run.source]) for run in runs}
    if broken := [run for run in runs if done[run] is None]:
        done.update(zip(broken, _written(document, [[*r.parts()] for r in broken]), strict=True))
    return ["".join(p if isinstance(p, str) else done[p] or "" for p in own) for own in passages]


def translated(document: Document, passages: Sequence[Sequence[Piece]]) -> list[str]:
    """Translate the passages, and return each as it goes into the file.

    Where a translation loses a code or misplaces it, the texts between the codes are translated
    one by one instead, so the markup is always sound.
    """

    def parts(pieces: Sequence[Piece]) -> Iterator[_Run | str]:
        for is_break, group in groupby(_paired(pieces), lambda piece: piece.kind == "break"):
            run = [*group]
            yield _raw(run) if is_break else _Run(run, document.newline)

    return _written(document, [[*parts(pieces)] for pieces in passages])
