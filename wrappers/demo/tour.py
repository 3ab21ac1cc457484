"""The demo's steps. Each does its work, and returns the lines that tell of it."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from moses_ext.arrays import Ints
from moses_ext.decoding.translator import Translator
from moses_ext.io.sentences import read_sentences
from moses_ext.lazy import lazy
from moses_ext.metrics.bleu import References, corpus_bleu, paired_bootstrap
from moses_ext.model.load import load_model
from moses_ext.parallel import Workers
from moses_ext.pruning.report import Report
from moses_ext.retrieval import ExampleIndex, SearchSettings
from moses_ext.training.steps import CONSTRAINED, Grammar, Trained, TrainSettings, train
from moses_ext.tuning.loop import tune
from moses_ext.values import format_bytes
from moses_ext.wrappers.api.tasks import build, prune
from moses_ext.wrappers.decoders import open_decoder
from moses_ext.wrappers.demo.footprint import measure_footprint
from moses_ext.wrappers.demo.text import CREDIT, DemoText, add_training_files, readable
from moses_ext.wrappers.reports.building import score_rows
from moses_ext.wrappers.reports.summary import columns, share

_SAMPLES = 3
#: Sentences this long are worth reading, and fit on a line.
_SAMPLE_CHARACTERS = range(40, 66)
#: The fuzzy score from which translators usually find a match worth editing.
_CLOSE_MATCH = 0.7
_TYPED = "Impossible d'ouvrir le fichier."


class Section(NamedTuple):
    title: str
    #: How to do the same with one's own files.
    command: str
    run: Callable[[], list[str]]


class _Tested(NamedTuple):
    translations: list[bytes]
    statistics: Ints


@dataclass
class Tour:
    text: DemoText
    folder: Path
    workers: Workers

    def steps(self) -> list[Section]:
        return [
            Section("A French-English model", "train", self._training),
            Section("1. Pruning by majority vote", "prune", self._vote),
            Section("2. Pruning by virtual context", "prune --by virtual-context", self._context),
            Section("3. Constrained rules", "train --hierarchical --constrained", self._rules),
            Section("4. Ensemble tuning", "tune", self._tuning),
            Section("5. Example retrieval", "examples", self._retrieval),
            Section("One file to ship", "build", self._building),
            Section("Where to go next", "--help", self._next),
        ]

    def _training(self) -> list[str]:
        train, dev, test = (len(part.pairs) for part in self.text)
        add_training_files(self.text.train, self._full.ini.parent)
        return [
            f"Text: {CREDIT}.",
            f"{train:,} sentence pairs to train on, {dev:,} to tune on and {test:,} to test on.",
            f"Training finds {self._full.table_lines:,} phrase pairs.",
            "BLEU scores translations from 0 to 100. Where p > 0.05, a change may be luck.",
        ]

    def _vote(self) -> list[str]:
        dev = {"dev_source": self.text.dev.source, "dev_ref": self.text.dev.target}
        tables = self._prune("pruned", **dev)["tables"]
        lines = [tables[0][when]["lines"] for when in ("before", "after")]
        sizes = [sum(table[when]["bytes"] for table in tables) for when in ("before", "after")]
        seconds, memory = zip(*map(measure_footprint, (self._full.ini, self._pruned)), strict=True)
        rows = [
            ["", "full", "pruned", "", ""],
            _size_row("Phrase pairs", lines, "{:,}".format),
            _size_row("Tables, uncompressed", sizes, format_bytes),
            _size_row("Load time", seconds, lambda time: f"{1000 * time:.0f} ms"),
            _size_row("Model in memory", memory, format_bytes),
            _test_row(self._full_test, self._pruned_test),
        ]
        return [
            "Relevance, significance and entropy vote on each pair; two votes keep it.",
            "",
            *columns(rows),
            "",
            "So small a corpus keeps many short pairs too. A large one keeps a few percent.",
            *self._samples(),
        ]

    def _samples(self) -> list[str]:
        """The first test sentences of a handy length, however well they were translated."""
        texts = {
            "French": read_sentences(self.text.test.source),
            "human": read_sentences(self.text.test.target),
            "full": self._full_test.translations,
            "pruned": self._pruned_test.translations,
        }
        handy = [n for n, f in enumerate(texts["French"]) if len(readable(f)) in _SAMPLE_CHARACTERS]
        lines = []
        for number in handy[:_SAMPLES]:
            lines += ["", *(f"{name:8}{readable(text[number])}" for name, text in texts.items())]
        return lines

    def _context(self) -> list[str]:
        (table, *_) = self._prune("virtual-context", by="virtual-context")["tables"]
        ini = self.folder / "virtual-context" / "moses.ini"
        lines = [table[when]["lines"] for when in ("before", "after")]
        rows = [
            _size_row("Phrase pairs", lines, "{:,}".format),
            _test_row(self._full_test, self._test(ini)),
        ]
        return [
            "Drops the pairs that would lose beside any neighbour. It needs no corpus.",
            *columns([["", "full", "pruned", "", ""], *rows]),
        ]

    def _rules(self) -> list[str]:
        models = self._grammar("hierarchical", Grammar()), self._grammar("constrained", CONSTRAINED)
        rows = [
            _size_row("Rules", [model.table_lines for model in models], "{:,}".format),
            _test_row(*(self._test(model.ini) for model in models)),
        ]
        return [
            "Extracts fewer rules with gaps. A large corpus loses over nine tenths of them.",
            *columns([["", "standard", "constrained", "", ""], *rows]),
        ]

    def _tuning(self) -> list[str]:
        model, folder = load_model(self._pruned), self.folder / "tuned"
        source, target = map(read_sentences, (self.text.dev.source, self.text.dev.target))
        decoder = open_decoder(model, workers=self.workers)
        tuned = tune(model, decoder, source, [target], folder, workers=self.workers)
        model.with_weights(tuned.weights).save(self._tuned)
        rows = [
            [*_bleu_row("Dev BLEU", tuned.initial_bleu, tuned.bleu), ""],
            _test_row(self._pruned_test, self._test(self._tuned)),
        ]
        return [
            "Averages runs that each lack a feature, here for the model that the vote pruned.",
            *columns([["", "untuned", "tuned", "", ""], *rows]),
        ]

    def _retrieval(self) -> list[str]:
        index = ExampleIndex(self.folder / "examples", create=True, source_language="en")
        if not len(index):  # Or else an earlier run has stored them.
            index.add((pair.english, pair.french) for pair in self.text.train.pairs)
        queries = [pair.english for pair in self.text.dev.pairs]
        answers = [index.search(query, SearchSettings(top=1)) for query in queries]
        close = [
            (query, match)
            for query, matches in zip(queries, answers, strict=True)
            for match in matches
            if match.fuzzy >= _CLOSE_MATCH
        ]
        lines = [
            f"{len(close):,} of {len(queries):,} new sentences have a close match among "
            f"{len(index):,} past translations."
        ]
        handy = [found for found in close if len(found[1].target) in _SAMPLE_CHARACTERS]
        for query, match in handy[:1]:
            lines += [
                f"new     {query}",
                f"stored  {match.source} ({match.fuzzy:.0%} alike)",
                f"French  {match.target}",
            ]
        return lines

    def _building(self) -> list[str]:
        (source, target), (dev_source, dev_ref) = self.text.train.raw, self.text.dev.raw
        report = build(
            self._packed,
            source=source,
            target=target,
            dev_source=dev_source,
            dev_ref=dev_ref,
            threads=self.workers,
        )
        translator = Translator(self._packed, threads=self.workers.count)
        return [
            "From raw text, it trains a stronger model, tunes, prunes, packs and tests.",
            *columns(score_rows(report)),
            f"typed   {_TYPED}",
            f"English {translator.translate(_TYPED)}",
        ]

    def _next(self) -> list[str]:
        paths = self._packed, self.folder / "examples", self.text.train.source.parent
        packed, index, text = (shlex.quote(str(path)) for path in paths)
        return [
            f"See the vote        {self._pruned.with_name('report.html')}",
            f"Search in English   moses-ext examples search {index}",
            f"Type French         moses-ext translate {packed}",
            f"Follow the guides   cd {text}",
        ]

    @lazy
    def _full(self) -> Trained:
        return train(self._settings("full"), self.workers)

    @property
    def _pruned(self) -> Path:
        return self.folder / "pruned" / "moses.ini"

    @property
    def _tuned(self) -> Path:
        return self.folder / "tuned" / "moses.ini"

    @property
    def _packed(self) -> Path:
        return self.folder / "fr-en.pack"

    @lazy
    def _full_test(self) -> _Tested:
        return self._test(self._full.ini)

    @lazy
    def _pruned_test(self) -> _Tested:
        return self._test(self._pruned)

    def _prune(self, name: str, **flags: Any) -> Report:
        text, out = self.text.train, self.folder / name
        flags |= {"source": text.source, "target": text.target, "threads": self.workers}
        return prune(self._full.ini, out, **flags)

    def _settings(self, name: str) -> TrainSettings:
        return TrainSettings(self.text.train.source, self.text.train.target, self.folder / name)

    def _grammar(self, name: str, grammar: Grammar) -> Trained:
        return train(replace(self._settings(name), grammar=grammar), self.workers)

    def _test(self, ini: Path) -> _Tested:
        model = load_model(ini)
        source, target = map(read_sentences, (self.text.test.source, self.text.test.target))
        best = open_decoder(model, workers=self.workers).translate(model, source).best(len(source))
        return _Tested(best, References([target]).statistics(best))


def _size_row(name: str, sizes: Sequence[float], show: Callable[[float], str]) -> list[str]:
    before, after = sizes
    return [name, show(before), show(after), share(after, before), ""]


def _bleu_row(name: str, before: float, after: float) -> list[str]:
    before, after = round(before, 1), round(after, 1)  # So that the printed figures add up.
    return [name, f"{before:.1f}", f"{after:.1f}", f"{after - before:+.1f}"]


def _test_row(before: _Tested, after: _Tested) -> list[str]:
    scores = (corpus_bleu(tested.statistics).score for tested in (before, after))
    chance = paired_bootstrap(after.statistics, before.statistics).p_value
    return [*_bleu_row("Test BLEU", *scores), f"p = {chance:.3f}"]
