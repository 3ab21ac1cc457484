"""Raw text as people write it: software's catalogues, tagged documents, and twelve languages.

    python -m benchmarks.real_text WORK catalogues OTHER_BIN FOLDER... [--part dev]
    python -m benchmarks.real_text WORK unknown FOLDER... [--part dev]
    python -m benchmarks.real_text WORK markup MODEL
    python -m benchmarks.real_text WORK spacing

``catalogues`` trains on the .mo files under the folders, with this code and with the release in
OTHER_BIN. MODEL is a lower-cased one of ``europarl``. Models stay in WORK, and are not made again.
"""

from __future__ import annotations

import argparse
import json
import re
import subprocess
import time
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import mean

import sacrebleu

import moses_ext
from benchmarks.harness import BIN, measure, named_folder
from moses_ext.decoding.glossary import read_glossary
from moses_ext.memories.importer import Importer
from moses_ext.memories.languages import Languages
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


def _pairs(file: Path) -> list[tuple[str, str]]:
    languages = Languages("en", file.parts[-3])
    return list(Importer(languages, Languages()).memories([file]))


def _recased(text: str, change) -> str:
    """As a writer would, who leaves placeholders, options and identifiers alone."""
    kept = rf"({_COPIED.pattern}|\S*[_/\\=.@$&<]\S+|(?<!\w)-\S+|\b[a-z]+[A-Z]\w*)"
    return "".join(part if n % 2 else change(part) for n, part in enumerate(re.split(kept, text)))


def _title(text: str) -> str:
    return re.sub(r"(?<![\w'])[a-z]", lambda letter: letter[0].upper(), text)


def _passes_msgfmt(translator: moses_ext.Translator, file: Path) -> tuple[bool, int]:
    """Also gives how many of its messages were left untranslated."""
    kind = "python-format" if "django" in file.name else "c-format"
    entries = (
        f'#, {kind}\nmsgid {json.dumps(text, ensure_ascii=False)}\nmsgstr ""\n'
        for text in dict(_pairs(file))
        if not re.search(r"[\0-\7\x0b\x0e-\x1f]", text)
    )
    done = translator.translate_document("\n".join(entries).encode(), "po")
    command = ["msgfmt", "-c", "--use-fuzzy", "--statistics", "-o", "/dev/null", "-"]
    checked = subprocess.run(command, input=done, capture_output=True, env={"LANG": "C.UTF-8"})
    left = re.search(rb"(\d+) untranslated", checked.stderr)
    return checked.returncode == 0, int(left[1]) if left else 0


def _split(
    folders: list[Path], language: str, part: str
) -> tuple[list[Path], list[Path], dict[str, str]]:
    """The catalogues for training, those held out, and the pairs that only the latter have.

    Of every eight catalogues, one is for testing and one for development.
    """
    found = (f for own in folders for f in own.glob(f"**/{language}/LC_MESSAGES/*.mo"))
    files = sorted(file for file in found if not file.name.startswith("iso_"))
    held = files[3 if part == "dev" else 7 :: 8]
    training = [file for number, file in enumerate(files) if number % 4 != 3]
    seen = {source for file in training for source, _ in _pairs(file)}
    return training, held, {f: e for file in held for f, e in _pairs(file) if f not in seen}


def _single_lines(pairs: dict[str, str]) -> dict[str, str]:
    return {f: e for f, e in pairs.items() if f.strip() and not re.search("[\n\r]", f + e)}


def unknown(args: argparse.Namespace) -> Iterator[str]:
    """Into English, with a packed model, and with the same less its word forms."""
    for language in "de", "ru":
        training, _, pairs = _split([*map(Path, args.inputs)], language, args.part)
        references, sources = zip(*_single_lines(pairs).items(), strict=True)
        if not (packed := args.work / f"{language}-en.pack").exists():
            both = {"source_language": language, "target_language": "en"}
            model = moses_ext.train(
                packed.with_suffix(""), raw=True, translation_memory=training, **both
            )
            moses_ext.pack(model.ini, out=packed)
        translator = moses_ext.Translator(packed, flags=_CUBES, threads=1)
        learned = translator._recipe
        for forms in b"", learned.word_forms:
            translator._recipe, before = replace(learned, word_forms=forms), time.process_time()
            found = [best for (best,) in translator.list_translations(sources, 1)]
            busy, texts = time.process_time() - before, [best.text for best in found]
            copied = Counter(
                word in reference
                for best, reference in zip(found, references, strict=True)
                for word in best.unknown
                if any(map(str.isalpha, word))
            )
            yield (
                f"{language}, {len(sources):,} strings, {len(forms):,} bytes of forms: "
                f"{copied[False]:,} words untranslated and {copied[True]:,} rightly copied, "
                f"chrF {sacrebleu.corpus_chrf(texts, [references]).score:.2f}, "
                f"BLEU {_bleu(texts, references)}, {1000 * busy / len(sources):.2f} ms a string"
            )


def catalogues(args: argparse.Namespace) -> Iterator[str]:
    other, *folders = map(Path, args.inputs)
    for language in "de", "ru":
        training, held, pairs = _split(folders, language, args.part)
        lines, work = _single_lines(pairs), args.work / language
        work.mkdir(exist_ok=True)
        texts = {"as written": [*lines]}
        texts["in capitals"] = [_recased(line, str.upper) for line in lines]
        texts["in Title Case"] = [_recased(line, _title) for line in lines]
        for name, programs in ("this", BIN), ("other", other):
            if not (ini := work / name / "moses.ini").exists():
                flags = [
                    "--source-language",
                    "en",
                    "--target-language",
                    language,
                    "--out",
                    ini.parent,
                ]
                measure(
                    [
                        programs / "moses-ext",
                        "train",
                        "--raw",
                        *flags,
                        "--translation-memory",
                        *training,
                    ]
                )
            for manner, sources in texts.items():
                (work / "input").write_text("".join(f"{line}\n" for line in sources))
                command = [programs / "moses-ext", "translate", ini, "--decoder-flags", _CUBES]
                out = work / f"{name} {args.part} {manner}"
                if name == "this" or not out.exists():
                    measure(command, stdin=work / "input", stdout=out)
                scores = (
                    _bleu(_lines(out), [*lines.values()], lowercase=on) for on in (False, True)
                )
                yield "{}, {} release, {:,} strings {}: BLEU {}, uncased {}".format(
                    language, name, len(lines), manner, *scores
                )
        translator = moses_ext.Translator(work / "this/moses.ini", flags=_CUBES)
        wanted = [Counter(_COPIED.findall(source)) for source in pairs]
        outputs = translator.translate([*pairs])
        lost = [
            (source, out)
            for source, own, out in zip(pairs, wanted, outputs, strict=True)
            if any(out.count(text) < count for text, count in own.items())
        ]
        total = sum(own.total() for own in wanted)
        yield f"{language}: {len(lost)} of {len(pairs):,} strings lose any of {total:,} things"
        yield from map(repr, lost[:9])
        passed, left = zip(*(_passes_msgfmt(translator, file) for file in held), strict=True)
        yield f"{language}: {sum(passed)} of {len(held)} PO files pass, with {sum(left)} left empty"


def _well_nested(line: str) -> bool:
    depth = 0
    for tag in _TAG.findall(line):
        if (depth := depth + (-1 if tag[1] == "/" else tag[-2] != "/")) < 0:
            return False
    return depth == 0


def markup(args: argparse.Namespace) -> Iterator[str]:
    data, (model,) = named_folder("MOSES_EXT_DATA") / "markup", args.inputs
    translator = moses_ext.Translator(model, threads=1, **_LOWERCASED)

    def bare(lines: list[str]) -> list[str]:
        return [_TAG.sub("", line) for line in lines]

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
        yield "{}: {:,} of {:,} lines have their tags. BLEU {} without them, {} untagged".format(
            name, whole, len(sources), *scores
        )
        recipe = recipe_of(moses_ext.load_model(model), **_LOWERCASED)
        raw = [line.encode() for line in sources]
        before = time.process_time()
        for line in recipe.tokenised(raw, masked=True):
            recipe.kernel.detokenise(line, b"")
        share = (time.process_time() - before) / busy
        yield f"{name}: tokenising and detokenising take {share:.1%} of translating"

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
    yield f"The tag encloses just the term for {mean(exact):.1%} of the {len(exact)} that are there"
    helped, used = [], []
    for source, reference in zip(sources, references, strict=True):
        own = {terms(source)[number]: term for number, term in terms(reference).items()}
        (file := args.work / "terms.tsv").write_text(
            "fr\ten\n" + "".join(f"{f}\t{e}\n" for f, e in own.items())
        )
        translator._glossary = read_glossary(
            file, recipe
        )  # Each line's own, without loading the model again.
        helped.append(translator.translate(_TAG.sub("", source)))
        used += (has(helped[-1], term) for term in own.values())
    score = _bleu(helped, bare(references))
    yield f"As a glossary, {mean(used):.1%} of {len(used)} terms are used. BLEU {score}"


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


def spacing(args: argparse.Namespace) -> Iterator[str]:
    """The recipe is learned from 1,500 lines. With ``--part dev``, from 1,100, for the next 400."""
    shares, (learned, end) = [], (1100, 1500) if args.part == "dev" else (1500, None)
    for file in sorted((named_folder("MOSES_EXT_DATA") / "languages").glob("news.*")):
        lines, language, work = (
            _lines(file),
            file.suffix[1:],
            args.work / f"{file.name}-{args.part}",
        )
        work.mkdir(exist_ok=True)
        # Only the recipe is wanted, so each pair has one link.
        texts = {
            "source": _lines(file.with_suffix(".de" if language == "en" else ".en")),
            "target": lines,
            "alignment": ["0-0"] * learned,
        }
        for name, text in texts.items():
            (work / name).write_text("".join(f"{line}\n" for line in text[:learned]))
        languages = {"source_language": "en", "target_language": language}
        paths = {name: work / name for name in texts}
        ini = moses_ext.train(
            work / "model",
            raw=True,
            max_phrase_length=2,
            max_sentence_length=1000,
            lm_order=2,
            **paths,
            **languages,
        ).ini
        recipe, held = recipe_of(moses_ext.load_model(ini)), lines[learned:end]
        tokens = recipe.tokenised([line.encode() for line in held], target=True)
        back = [recipe.restored(line.decode(), "") for line in tokens]
        pairs = [(_normalised(a), _normalised(b)) for a, b in zip(held, back, strict=True)]
        shares.append(
            [mean(a.split() == b.split() for a, b in pairs), mean(a == b for a, b in pairs)]
        )
        yield "{}: {:.1%} come back, and {:.1%} with each kind of space".format(
            language, *shares[-1]
        )
    yield "On average, {:.1%} and {:.1%}".format(*map(mean, zip(*shares, strict=True)))


def main() -> None:
    studies = {study.__name__: study for study in (catalogues, unknown, markup, spacing)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.real_text", description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("study", choices=studies)
    parser.add_argument("inputs", nargs="*")
    parser.add_argument("--part", choices=["dev", "test"], default="test")
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    for line in studies[args.study](args):
        print(line, flush=True)


if __name__ == "__main__":
    main()
