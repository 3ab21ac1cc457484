"""Filtering, counting, tracing and decoding read a line as Moses does."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from moses_ext.model.text import TextFormat
from tests.foreign import small
from tests.foreign.small import CHART, SOURCE, TABLE, TARGET, both_decoders, prune, translate
from tests.support import refusal, run
from tests.toy import lines_of

XML = TextFormat(xml=(b"<", b">"))
RULES = """\
ours [N] ||| bear [X] ||| 1 1 1 1 ||| 0-0 ||| 2 2 2
un [X] ||| teddy [X] ||| 0.01 0.01 0.01 0.01 ||| 0-0 ||| 1 1 1
un [N][X] [NP] ||| a [N][X] [X] ||| 1 1 1 1 ||| 0-0 1-1 ||| 2 2 2
un ours [NP] ||| a bear [X] ||| 0.1 0.1 0.1 0.1 ||| 0-0 1-1 ||| 2 2 2
"""
TREE = '<tree label="NP"> <tree label="D"> un </tree> <tree label="N"> ours </tree> </tree>'
GENERATION = {
    "features": ["Generation name=G num-features=1 input-factor=0 output-factor=1 path=tags"],
    "weights": ["G= 0.1"],
    "files": {"tags": "".join(f"{word} T 1\n" for word in [*TARGET.split(), "teddy"])},
}
CORPUS = ("--source", "train.f", "--target", "train.e")
DEV = ("--dev-source", "dev.f", "--dev-ref", "dev.e")


def report(folder):
    return json.loads((folder / "P/report.json").read_text())


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (TextFormat(), b'<SEG id="7"> a|x b </seg> lost', b"a b"),
        (TextFormat(), b'a <dlt type="cbtm" cbtm="x|y"/>b', b"a b"),
        (TextFormat(), b"<b> a </b>", b"<b> a </b>"),
        (TextFormat(), b"| a|", b"| a"),
        (TextFormat(delimiter=b""), b"a|x", b"a|x"),
        (TextFormat(delimiter=b"++"), b"a|b++x c+d++y", b"a|b c+d"),
        (TextFormat(input_factors=(1, 0)), b"N|ours", b"ours"),
        (TextFormat(passthrough=True), b'<passthrough a="1"/> b', b"b"),
        (XML, b'a<n translation="x|y">b</n><wall/>c', b"a b c"),
        (XML, b"1 < 2 <b>3</b>", b"1 < 2 3"),
        (XML, b"<a> b </c>", b"<a> b </c>"),
        (TextFormat(xml=(b"{{", b"}}")), b"{{n}}a{{/n}} <b>", b"a <b>"),
    ],
)
def test_the_words_of_a_line(text, line, words):
    assert text.input(line).split() == words.split()


@given(st.lists(st.sampled_from([b"<", b">", b"/", b"a", b" ", b"|", b"<seg", b"<dlt", b"\xff"])))
def test_reading_any_line_adds_nothing_to_it(parts):
    line = b"".join(parts)
    remaining = iter(line)
    read = TextFormat(trees=True, xml=(b"<", b">")).input(line)
    assert all(byte in remaining for byte in read.replace(b" ", b""))


@both_decoders
def test_a_segment_is_translated_without_its_tags(tmp_path, real):
    ini = small.write_model(tmp_path) / "moses.ini"
    marked = translate(ini, f'<seg id="4"> {SOURCE} </seg>', real=real, cwd=tmp_path)
    assert marked == (TARGET, translate(ini)[1].expected)


@both_decoders
@pytest.mark.parametrize("line", ["un ours", TREE, "<s> un ours </s>"])
def test_rules_apply_whatever_their_source_labels_and_the_inputs_tags(tmp_path, real, line):
    ini = small.write_model(tmp_path, CHART, files={"table": RULES}) / "moses.ini"
    # Two words, <s> and </s>; the rules score 0; the glue once; three steps of the language model.
    total = 0.4 * 4 + 0.1 + 0.5 * 2.302585 * (-0.5 - 1.7 - 1.7)
    assert translate(ini, line, real=real, cwd=tmp_path) == ("a bear", total)


def test_a_stray_sentence_mark_is_named(tmp_path):
    small.write_model(tmp_path, CHART, files={"table": RULES})
    result = run("moses-ext-decode", "-f", tmp_path / "moses.ini", stdin=b"ours\nun <s> ours\n")
    assert result.stdout == b"bear\n\n"
    assert b"line 2 has <s>" in result.stderr


@both_decoders
def test_pairs_are_counted_in_parsed_text(tmp_path, real):
    parsed = {"train.f": f"{TREE}\n" * 2, "train.e": '<tree label="S"> a bear </tree>\n' * 2}
    table = RULES.replace("teddy", "a")
    small.write_model(tmp_path, CHART, files={"table": table, **parsed})
    result = prune(tmp_path, *CORPUS, "--decoder", small.decoder(real))
    assert b"contains only" not in result.stderr


@both_decoders
@pytest.mark.parametrize("through", ["ini", "flags"])
def test_another_delimiter_splits_the_corpus_and_keeps_the_reordering(tmp_path, real, through):
    def tagged(side):
        return "".join(f"{pair[side].replace(' ', '++T ')}++T\n" for pair in small.CORPUS)

    files = {"train.f": tagged(0), "train.e": tagged(1), "reordering": small.reordering_of(TABLE)}
    sections = {"factor-delimiter": "++"} if through == "ini" else {}
    small.write_model(tmp_path, sections, [small.REORDERING], ["LR= 0.3 0.3 0.3"], files)
    flags = ["--decoder-flags", "-fd ++"] * (through == "flags")
    prune(tmp_path, *CORPUS, "--by", "relevance", "--decoder", small.decoder(real), *flags)
    kept = b"".join(lines_of(tmp_path / "P/phrase-table.gz")).decode()
    assert kept == TABLE.replace(TABLE.splitlines(True)[2], "")
    reordering = b"".join(lines_of(tmp_path / "P/reordering-table.gz"))
    assert reordering.decode() == small.reordering_of(kept)
    assert translate(tmp_path / "P/moses.ini", tagged(0).split("\n")[0], real=real)[0] == TARGET


def test_the_filter_looks_inside_markup(tmp_path):
    marked = 'un<wall/>ours <v translation="eats">dort</v> du miel'
    files = {"dev.f": f"{marked}\n", "reordering": "dort ||| eats ||| 0.2 0.3 0.5\n"}
    small.write_model(tmp_path, {}, [small.REORDERING], ["LR= 0.3 0.3 0.3"], files)
    flags = ("--decoder-flags", "-xml-input exclusive")
    prune(tmp_path, "--by", "count", *DEV, "--decoder", small.decoder(True), *flags)
    assert report(tmp_path)["bleu"]["before"] == pytest.approx(100)
    ini, bleu = small.tune(tmp_path, *flags, real=True)
    assert bleu == pytest.approx(100)
    filtered = translate(tmp_path / "W/filtered/moses.ini", marked, real=True)
    whole = translate("moses.ini", marked, "-xi", "exclusive", real=True, cwd=tmp_path)
    assert filtered == (TARGET, whole[1].expected)
    assert translate(ini, marked, real=True)[0] == TARGET


@pytest.mark.parametrize("section", [{"output-factors": "0\n1"}, {"report-all-factors": "1"}])
def test_further_output_factors_hinder_neither_tracing_nor_bleu(tmp_path, section):
    small.write_model(tmp_path, {"mapping": "0 T 0\n0 G 0", **section}, **GENERATION)
    prune(tmp_path, *CORPUS, *DEV, "--by", "relevance", "--decoder", small.decoder(True))
    assert b"teddy" not in b"".join(lines_of(tmp_path / "P/phrase-table.gz"))
    assert report(tmp_path)["bleu"]["after"] == pytest.approx(100)
    tagged = f"{TARGET.replace(' ', '|T ')}|T"
    assert translate(tmp_path / "P/moses.ini", real=True)[0] == tagged
    (tmp_path / "dev.e").write_text(f"{tagged}\n")
    assert small.tune(tmp_path, real=True)[1] == pytest.approx(100)


def test_factors_that_the_ini_does_not_declare_are_refused(tmp_path):
    small.write_model(tmp_path, files={"table": "un ||| a|D ||| 1 1 1 1\n"})
    message = refusal("moses-ext-decode", "-f", tmp_path / "moses.ini", stdin=b"un\n")
    assert "table has words with factors" in message


def test_pruning_keeps_the_reordering_entries_of_pairs_that_markup_can_bring(tmp_path):
    forced = "dort ||| eats ||| 0.2 0.3 0.5\n"
    files = {"reordering": small.reordering_of(TABLE) + forced}
    small.write_model(
        tmp_path, {"xml-input": "exclusive"}, [small.REORDERING], ["LR= 1 1 1"], files
    )
    prune(tmp_path, "--by", "count")
    table, reordering = (
        b"".join(lines_of(tmp_path / f"P/{name}-table.gz")).decode()
        for name in ("phrase", "reordering")
    )
    assert "teddy" not in table
    assert reordering == small.reordering_of(table) + forced
