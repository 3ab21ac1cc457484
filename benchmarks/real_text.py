"""Raw text as people write it: software's catalogues, tagged documents, and twelve languages."""

from __future__ import annotations

import json
import re
import shutil
import subprocess
import time
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import mean

import sacrebleu

import moses_ext
from benchmarks.catalogues import Catalogues, catalogue_pairs, is_one_line
from benchmarks.harness import MissingError, Rows, named_folder
from moses_ext.decoding.glossary import read_glossary
from moses_ext.text.recipe import recipe_of

#: Written apart from the product's patterns: printf, braces, dollars, tags and addresses.
_COPIED = re.compile(
    r"%(?:\d+\$|\(\w+\))?[-+#0']*[\d*]*(?:\.[\d*]+)?(?:hh?|ll?|[Lzjt])?[A-Za-z%]|\$?\{\w*\}|\$[A-Z_]\w+"
    r"|</?[A-Za-z][\w-]*(?: \w+=\"[^\"]*\")*/?>|https?://[\w./?=&#~%-]*[\w/]|[\w.-]+@[\w-]+\.[\w.]*\w"
)
_TAG = re.compile(r"<[^<>]+>")
_CUBES = "-search-algorithm 1 -cube-pruning-pop-limit 100"
_LOWERCASED = {"source_language": "fr", "target_language": "en", "lowercased": True}


def _bleu(found: list[str], references: list[str], **options: bool) -> str:
    return f"{sacrebleu.corpus_bleu(found, [references], force=True, **options).score:.2f}"


def _lines(path: Path) -> list[str]:
    return path.read_text().split("\n")[:-1]


def _recased(text: str, change) -> str:
    """Change the case as a writer would, who leaves placeholders, options and names alone."""
    kept = rf"({_COPIED.pattern}|\S*[_/\\=.@$&<]\S+|(?<!\w)-\S+|\b[a-z]+[A-Z]\w*)"
    return "".join(part if n % 2 else change(part) for n, part in enumerate(re.split(kept, text)))


def _title(text: str) -> str:
    return re.sub(r"(?<![\w'])[a-z]", lambda letter: letter[0].upper(), text)


def _passes_msgfmt(translator: moses_ext.Translator, file: Path) -> tuple[bool, int]:
    """Whether msgfmt accepts the translated catalogue, and how many entries are left empty."""
    kind = "python-format" if "django" in file.name else "c-format"
    entries = (
        f'#, {kind}\nmsgid {json.dumps(text, ensure_ascii=False)}\nmsgstr ""\n'
        for text in dict(catalogue_pairs(file))
        if not re.search(r"[\0-\7\x0b\x0e-\x1f]", text)
    )
    done = translator.translate_document("\n".join(entries).encode(), "po")
    command = ["msgfmt", "-c", "--use-fuzzy", "--statistics", "-o", "/dev/null", "-"]
    checked = subprocess.run(command, input=done, capture_output=True, env={"LANG": "C.UTF-8"})
    left = re.search(rb"(\d+) untranslated", checked.stderr)
    return checked.returncode == 0, int(left[1]) if left else 0


def catalogues(
    work: Path,
    *,
    folders: Sequence[Path],
    languages: Sequence[str] = ("de", "ru"),
    part: str = "test",
) -> Rows:
    """From English, on the held-out ones of the gettext catalogues under the `folders`."""
    if not shutil.which("msgfmt"):
        raise MissingError("msgfmt is not installed")
    yield ["Into", "Strings", "Cased BLEU", "Uncased", "In capitals", "In Title Case"]
    notes = []
    for language in languages:
        found = Catalogues.under(folders, language, part)
        translator = moses_ext.Translator(found.model(work, "en", language), flags=_CUBES)
        pairs = found.new_pairs()
        sources, references = zip(*(p for p in pairs.items() if is_one_line(*p)), strict=True)
        plain = translator.translate(sources)
        recased = (
            translator.translate([_recased(line, change) for line in sources])
            for change in (str.upper, _title)
        )
        uncased = (_bleu(own, references, lowercase=True) for own in (plain, *recased))
        yield [language, f"{len(sources):,}", _bleu(plain, references), *uncased]
        wanted = [Counter(_COPIED.findall(source)) for source in pairs]
        lost = sum(
            any(out.count(text) < count for text, count in own.items())
            for own, out in zip(wanted, translator.translate([*pairs]), strict=True)
        )
        passed, left = zip(*(_passes_msgfmt(translator, f) for f in found.held_out), strict=True)
        notes.append(
            f"{language}: {lost} of {len(pairs):,} strings lose any of their "
            f"{sum(own.total() for own in wanted):,} placeholders, addresses and tags. "
            f"{sum(passed)} of {len(passed)} PO files pass, with {sum(left)} entries left empty."
        )
    yield from notes


def unknown(
    work: Path,
    *,
    folders: Sequence[Path],
    languages: Sequence[str] = ("de", "ru"),
    part: str = "test",
) -> Rows:
    """The same catalogues into English, by a packed model without its word forms and with them."""
    yield ["From", "Bytes of forms", "Untranslated", "Rightly copied", "chrF", "BLEU", "A string"]
    for language in languages:
        found = Catalogues.under(folders, language, part)
        pairs = (pair for pair in found.new_pairs().items() if is_one_line(*pair))
        references, sources = zip(*pairs, strict=True)
        if not (packed := work / f"{language}-en.pack").exists():
            moses_ext.pack(found.model(work, language, "en"), out=packed)
        translator = moses_ext.Translator(packed, flags=_CUBES, threads=1)
        learned = translator._recipe
        for forms in b"", learned.word_forms:
            translator._recipe, before = replace(learned, word_forms=forms), time.process_time()
            bests = [best for (best,) in translator.list_translations(sources, 1)]
            busy, texts = time.process_time() - before, [best.text for best in bests]
            copied = Counter(
                word in reference
                for best, reference in zip(bests, references, strict=True)
                for word in best.unknown
                if any(map(str.isalpha, word))
            )
            counts = (f"{count:,}" for count in (len(forms), copied[False], copied[True]))
            chrf = sacrebleu.corpus_chrf(texts, [references]).score
            each = f"{1000 * busy / len(sources):.2f} ms"
            yield [language, *counts, f"{chrf:.2f}", _bleu(texts, references), each]


def _well_nested(line: str) -> bool:
    depth = 0
    for tag in _TAG.findall(line):
        if (depth := depth + (-1 if tag[1] == "/" else tag[-2] != "/")) < 0:
            return False
    return depth == 0


def markup(work: Path, *, pack: Path) -> Rows:
    """Tagged EU sentences, translated by `pack`, which is a lower-cased model of `europarl`."""
    data = named_folder("MOSES_EXT_DATA") / "markup"
    translator = moses_ext.Translator(pack, threads=1, **_LOWERCASED)
    recipe = recipe_of(moses_ext.load_model(pack), **_LOWERCASED)

    def bare(lines: list[str]) -> list[str]:
        return [_TAG.sub("", line) for line in lines]

    yield ["Lines", "With their tags", "BLEU without them", "Untagged", "Time spent on raw text"]
    for name in "dev-eurlex", "dev-glossary":
        sources, references = (_lines(data / f"{name}.{side}") for side in ("fr", "en"))
        before = time.process_time()
        found = translator.translate(sources)
        busy, plain = time.process_time() - before, translator.translate(bare(sources))
        whole = sum(
            sorted(_TAG.findall(f)) == sorted(_TAG.findall(e)) and _well_nested(e)
            for f, e in zip(sources, found, strict=True)
        )
        scores = (_bleu(own, bare(references)) for own in (bare(found), plain))
        raw = [line.encode() for line in sources]
        before = time.process_time()
        for line in recipe.tokenised(raw, masked=True):
            recipe.kernel.detokenise(line, b"")
        share = (time.process_time() - before) / busy
        yield [f"{len(sources):,}", f"{whole:,}", *scores, f"{share:.1%}"]

    def terms(line: str) -> dict[str, str]:
        return dict(re.findall(r'<g id="(\d+)">(.*?)</g>', line))

    def has(line: str, term: str) -> bool:
        return bool(re.search(rf"(?<!\w){re.escape(term)}(?!\w)", line, re.IGNORECASE))

    exact = [
        terms(out)[number].lower() == term.lower()
        for out, reference in zip(found, references, strict=True)
        for number, term in terms(reference).items()
        if has(_TAG.sub("", out), term)
    ]
    yield f"A tag holds just its term for {mean(exact):.1%} of the {len(exact)} that are there."
    helped, used = [], []
    for source, reference in zip(sources, references, strict=True):
        own = {terms(source)[number]: term for number, term in terms(reference).items()}
        (file := work / "terms.tsv").write_text(
            "fr\ten\n" + "".join(f"{f}\t{e}\n" for f, e in own.items())
        )
        translator._glossary = read_glossary(file, recipe)  # Spares loading the model again.
        helped.append(translator.translate(_TAG.sub("", source)))
        used += (has(helped[-1], term) for term in own.values())
    score = _bleu(helped, bare(references))
    yield f"As a glossary, {mean(used):.1%} of {len(used)} terms are used. BLEU is {score}."


def _normalised(line: str) -> str:
    line = unicodedata.normalize("NFC", re.sub("[\u00ad\u200b\ufeff]", "", line))
    return (
        re.sub(" +", " ", line)
        .strip()
        .replace("’", "'")
        .replace("İ", "i")
        .replace("ı", "i")
        .lower()
    )


def spacing(work: Path, *, learned: int = 1500, end: int | None = None) -> Rows:
    """The lines that come back from tokenising, by a recipe that has `learned` from earlier ones.

    The rules were chosen with `learned=1100 end=1500`.
    """
    yield ["Language", "Come back", "With each kind of space"]
    shares = []
    for file in sorted((named_folder("MOSES_EXT_DATA") / "languages").glob("news.*")):
        lines, language = _lines(file), file.suffix[1:]
        other = _lines(file.with_suffix(".de" if language == "en" else ".en"))
        # Only the recipe is wanted, so each pair has one link and the model is the least possible.
        texts = {"source": other, "target": lines, "alignment": ["0-0"] * learned}
        for name, text in texts.items():
            (work / name).write_text("".join(f"{line}\n" for line in text[:learned]))
        settings = {"max_phrase_length": 2, "max_sentence_length": 1000, "lm_order": 2}
        settings |= {"source_language": "en", "target_language": language}
        paths = {name: work / name for name in texts}
        ini = moses_ext.train(work / "spacing", raw=True, **paths, **settings).ini
        recipe, held = recipe_of(moses_ext.load_model(ini)), lines[learned:end]
        tokens = recipe.tokenised([line.encode() for line in held], target=True)
        back = [recipe.restored(line.decode(), "") for line in tokens]
        pairs = [(_normalised(a), _normalised(b)) for a, b in zip(held, back, strict=True)]
        own = mean(a.split() == b.split() for a, b in pairs), mean(a == b for a, b in pairs)
        shares.append(own)
        yield [language, *(f"{share:.1%}" for share in own)]
    yield ["Mean", *(f"{mean(own):.1%}" for own in zip(*shares, strict=True))]


STUDIES = [catalogues, unknown, markup, spacing]
