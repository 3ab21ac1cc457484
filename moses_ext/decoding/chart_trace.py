"""The rules of a chart's best derivations, as ``moses -T`` writes them for EMS's analysis."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from moses_ext.io.sentences import split_words


@dataclass(frozen=True)
class _Use:
    """A rule over a span. Positions count ``<s>``, and ``end`` is the first one outside."""

    start: int
    end: int
    label: bytes
    target: list[bytes]
    links: list[bytes]
    estimate: bytes
    #: In source order.
    children: list[_Use]


def _tree(lines: Iterator[bytes]) -> _Use:
    """Build a derivation from the kernel's list, which has each rule after those in its gaps."""
    waiting: list[_Use] = []
    for line in lines:
        numbers, links, (*target, label) = map(split_words, line.split(b"|||", 2))
        start, end = int(numbers[1]), int(numbers[2])
        children = []
        while waiting and start <= waiting[-1].start < end:
            children.append(waiting.pop())
        children.sort(key=lambda child: child.start)
        waiting.append(_Use(start, end, label[1:-1], target, links, numbers[3], children))
    return waiting[0]


def _describe(sentence: int, words: Sequence[bytes], use: _Use) -> bytes:
    symbols = [(child.start, child.end - 1, child.label) for child in use.children]
    hidden = {i for child in use.children for i in range(child.start, child.end)}
    symbols += [(i, i, words[i]) for i in range(use.start, use.end) if i not in hidden]
    symbols.sort()
    gaps = {b"%d" % place for place, symbol in enumerate(symbols) if symbol[0] in hidden}
    links = sorted(use.links)
    of_gaps = b"".join(link + b" " for link in links if link.partition(b"-")[0] in gaps)
    of_words = b"".join(link + b" " for link in links if link.partition(b"-")[0] not in gaps)
    source = b" ".join(b"[%d..%d]=%s  " % symbol for symbol in reversed(symbols))
    target = b"".join((t[4:-1] if t.startswith(b"[X][") else t) + b" " for t in use.target)
    place = b"Trans Opt %d [%d..%d]: %s" % (sentence, use.start, use.end - 1, source)
    rule = b"%s ->%s  -> %s:%s" % (use.label, use.label, target, of_gaps)
    return b"%s: %s: term=%s: nonterm=%s: c=%s\n" % (place, rule, of_words, of_gaps, use.estimate)


def format_trace(first_id: int, sentences: Sequence[bytes], rules: bytes) -> bytes:
    """A line for each of the ``rules`` that the kernel listed, before those in its gaps."""
    lines = []
    for sentence, own in groupby(rules.split(b"\n")[:-1], lambda line: int(line.split()[0])):
        words = [b"<s>", *split_words(sentences[sentence - first_id]), b"</s>"]
        pending = [_tree(own)]
        while pending:
            use = pending.pop()
            lines.append(_describe(sentence, words, use))
            pending += reversed(use.children)
    return b"".join(lines)
