"""Placeholders, tags, capitals, spaces and terms, through toy models."""

import random
import re
import subprocess
import sys
import unicodedata
import xml.etree.ElementTree as ET
from collections import Counter

import pytest
import sacrebleu

import moses_ext
from moses_ext import MosesExtError, Translator
from moses_ext.text.recipe import Recipe, Side
from tests.decoding.toy import TOY
from tests.runtime.builds import built
from tests.support import BIN, FIXTURES, refusal, run

RAW = {"source_language": "fr", "target_language": "en", "lowercased": True}
ORDERED = ["%s", "%d", "%-5.2f", "%lu", "%.*s", "{}", "{:>4}", "%H:%M", "%s.txt", "chat=%d"]
OTHERS = [
    *("%1$s", "%2$d", "%(nom)s", "%(n)d", "%%", "%1", "{nom}", "{0}", "{{ chat }}", "${chien}"),
    *("$HOME", "[X12X]", "&amp;", "&#233;", "https://example.org/le/chat?a=1&b=%20(c)", "\\n"),
    *(
        "chat@example.org",
        "/usr/le/chat.txt",
        "C:\\le\\chat",
        "~/chien",
        "--le-chat",
        "-v",
        "<chat>",
    ),
    *("le_chat", "leChat", "chat.txt", "dort()", "10:30", "2026-12-31", "3/4/2026", "{n, number}"),
    *(
        "192.168.0.1",
        "{hôte}:{port}",
        "/proc/{pid}/chat",
        "example.org/le/chat",
        "%<nom>s",
        "%1!s!",
    ),
    *("{nom: >10}", "{0:yyyy-MM-dd HH:mm}", "%#@chats@", "<%= chat %>", "$t(le.chat)", "%10"),
]
WORDS = [
    "le",
    "chat",
    "noir",
    "voit",
    "un",
    "petit",
    "chien",
    "ne",
    "dort",
    "pas",
    "dans",
    "jardin",
    "mange",
    "poisson",
    "et",
    ",",
    "Zoé",
]


@pytest.fixture(scope="module")
def translator():
    return Translator(FIXTURES / "text/frozen/moses.ini")


@pytest.fixture(scope="module", params=["phrases.ini", "rules.ini", "version 1"])
def packed(request, tmp_path_factory):
    """The file of version 1 has no links."""
    model = TOY / request.param if "ini" in request.param else FIXTURES / "packed/mixed-v1.pack"
    flags = "" if "rules" in request.param else "-search-algorithm 1 -cbp 30"
    file = tmp_path_factory.mktemp("raw") / "packed"
    moses_ext.pack(model, file, decoder_flags=flags, **RAW)
    return file


def generated(chance, depth=0):
    parts = []
    for _ in range(chance.randrange(1, 7)):
        number = chance.randrange(10**6)
        match chance.randrange(14):
            case 0 | 1:
                parts.append(chance.choice(ORDERED))
            case 2 | 3:
                parts.append(chance.choice(OTHERS))
            case 4 if depth < 3:
                parts.append(f'<g id="{number}">{generated(chance, depth + 1)}</g>')
            case 5:
                parts.append(chance.choice([f'<x id="{number}"/>', "<br/>", ".", "!", "\n", "\t"]))
            case 6 if depth < 3:
                left, right = chance.choice(["()", "“”", "«»"])
                parts.append(left + generated(chance, depth + 1) + right)
            case _:
                parts.append(chance.choice([str, str, str.title])(chance.choice(WORDS)))
    return " ".join(parts)


def tree(text):
    """Each element's parent. It fails unless the tags are well nested."""
    tags = "".join(re.findall(r"</?(?:g|x|br)\b[^>]*>", text))
    root = ET.fromstring(f"<root>{tags}</root>")
    return {
        child.get("id"): own.get("id") for own in root.iter() for child in own if child.get("id")
    }


def test_whatever_is_not_language_comes_back(packed):
    texts = [generated(random.Random(seed)) + " " for seed in range(600)]
    copied = re.compile("|".join(map(re.escape, sorted(ORDERED + OTHERS, key=len, reverse=True))))
    for text, found in zip(texts, Translator(packed).translate(texts), strict=True):
        before, after = copied.findall(text), copied.findall(found)
        assert Counter(before) == Counter(after), (text, found)
        assert [p for p in before if p in ORDERED] == [p for p in after if p in ORDERED], text
        assert tree(text) == tree(found), (text, found)
        assert re.findall("[\n\t]|<br/>", text) == re.findall("[\n\t]|<br/>", found)
        assert "@" not in copied.sub("", found)


@pytest.mark.parametrize("program", ["runtime", "sanitised/runtime"])
def test_the_c_program_gives_the_same(packed, program):
    chance = random.Random(0)
    signs = [*"<>/{}%$&_\"'’.,:;()[]\\#- \t\u00a0\u0301\u200d¿…。éİß猫ก🇫", *WORDS, "<b>", "</b>"]
    lines = [generated(chance).replace("\n", "") for _ in range(150)]
    lines += ["".join(chance.choices(signs, k=chance.randrange(20))) for _ in range(600)]
    command = [built(f"{program}/moses-ext-run"), packed]
    printed = subprocess.check_output(command, input="\n".join([*lines, ""]).encode())
    assert printed.decode().split("\n")[:-1] == Translator(packed).translate(lines)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Un <b>chat</b> <i>noir</i> dort.", "A <i>black</i> <b>cat</b> sleeps."),
        ('<a href="x">Un chat dort.</a> ', '<a href="x">A cat sleeps.</a> '),
        ("<p>Le chat</p><p>Un chat <x/> dort</p>", "<p>The cat</p><p>A cat <x/> sleeps</p>"),
        ("<b>Le chat dort. Un</b> chat dort.", "<b>The cat sleeps. A</b> cat sleeps."),
        ("Un chat (noir) dort.", "A cat (black) sleeps."),
        ("Un “chat noir” dort.", "A “black cat” sleeps."),
        ("Un chat. Noir.", "A cat. Black."),
        ("  Le chat\tun chat\n\nLe chat dort.\n", "  The cat\ta cat\n\nThe cat sleeps.\n"),
        ("Le chat\n", "The cat"),
        ("UN CHAT NOIR DORT.", "A BLACK CAT SLEEPS."),
        ("Un Chat Noir Dort", "A Black Cat Sleeps"),
        ("un chat", "a cat"),
        ("- Un chat", "- A cat"),
        ("1) “Un chat !”", "1) “A cat!”"),
        ("Le chat : un chat", "The cat: a cat"),
        ("%s : Le chat", "%s: The cat"),
        ("iPhone dort, 10 MB", "iPhone sleeps, 10 MB"),
        ("_Le chat", "_The cat"),
        ("Le &chat", "The &cat"),
        ("Le c_hat", "_The cat"),
        ("Le chat (_C)", "The _cat"),
        ("Chat&noir dort", "Cat&black sleeps"),
        ("Le chat. Un &chat", "The cat. A &cat"),
        ("Le chat...dort", "The cat... sleeps"),
        ("10<sup>3</sup> chat", "10<sup>3</sup> cat"),
        ("Un chat<sup>1</sup> noir", "A black cat<sup>1</sup>"),
        ("<i>Le</i><B>Chat</b>.", "<i>The</i><B>Cat</b>."),
        ("Un <b>ch</b>at", "A <b>cat</b>"),
        ("Un **chat** [noir](a.html)", "A [black](a.html) **cat**"),
        ("Un &quot;chat&quot; [1] 2*3", "A &quot;cat&quot; [1] 2*3"),
        (r"Le chat\nUn \"chat\" noir", r"The cat\nA black \"cat\""),
        ("Le chat® 100%noir", "The cat® 100% black"),
        ("AT&T dort", "AT&T sleeps"),
        ("le chat/le chat %s%s", "the cat/the cat %s%s"),
        (
            "{n, plural, one {Un chat} other {# chat de {nom}}}",
            "{n, plural, one {A cat} other {# cat de {nom}}}",
        ),
    ],
)
def test_text_comes_back_in_its_manner(translator, text, expected):
    assert translator.translate(text) == expected


@pytest.mark.parametrize(
    "unit", ["<b>", "<b>chat</b> ", "</b>", "(", "a.", "{", "<a ", "http://", "%", "\u0301", "a_"]
)
def test_a_long_line_of_one_thing_is_no_trouble(translator, unit):
    """Quadratic work would take hours."""
    found = translator.translate(unit * 30_000 + "</b>" * 30_000 * (unit == "<b>"))
    assert len(found) >= 29_000 * len(unit.replace("chat", "cat"))


def test_a_users_pattern_is_copied_and_stays_with_the_model(tmp_path):
    moses_ext.pack(TOY / "phrases.ini", file := tmp_path / "packed", protect=r"@@[\w ]+@@", **RAW)
    assert Translator(file).translate("Un chien @@le thé@@") == "A dog @@le thé@@"
    with pytest.raises(MosesExtError, match="`protect` cannot use"):
        Translator(file, protect=["(chat"])
    with pytest.raises(MosesExtError, match="can be lazy"):
        Translator(file, protect="<<.+?>>")


def test_terms_are_used_the_longest_first(packed, tmp_path):
    (file := tmp_path / "terms.tsv").write_text(
        "fr\ten\nchien\thound\npetit chien\tPup & Co.\nIL\tIllinois\n"
    )
    translator = Translator(packed, glossary=file)
    assert translator.translate("Zoé, <b>petit chien</b>") == "Zoé, <b>Pup & Co.</b>"
    assert translator.translate(["Chien", "il", "IL"]) == ["Hound", "il", "Illinois"]
    with pytest.raises(MosesExtError, match="is for raw text"):
        Translator(packed, glossary=file, pretokenised=True)


def train(folder, language, pairs, **options):
    for side, lines in zip(("source", "target"), zip(*pairs, strict=True), strict=True):
        (folder / side).write_text("".join(f"{line}\n" for line in lines * 5))
    text = {"source": folder / "source", "target": folder / "target"}
    languages = {"source_language": "en", "target_language": language} | options
    return moses_ext.train(folder / "model", raw=True, **text, **languages).ini


@pytest.mark.parametrize(
    ("language", "lines"),
    [
        ("fr", ["Bravo\u00a0!", "Il dit «\u202foui\u202f» à l'eau.", "Tout à 5\u00a0%"]),
        ("de", ["Er sagt „ja“.", "Nur 3 € am Tag", "So geht's"]),
        ("tr", ["Ali'nin evi", "Tam %50 oldu", "İyi"]),
        ("hi", ["यह घर है।", "क्या है?", "हाँ, घर"]),
        ("th", ["บ้านนี้ ดีมาก", "มี 3 คน", "ดี"]),
    ],
)
def test_spacing_is_learned_from_the_targets_text(tmp_path, language, lines):
    ini = train(tmp_path, language, zip(["One", "Two more", "Three"], lines, strict=True))
    text = "".join(f"{line}\n" for line in lines).encode()
    tokens = run("moses-ext", "tokenise", ini, "--side", "target", stdin=text).stdout
    assert tokens != text
    assert run("moses-ext", "detokenise", ini, stdin=tokens).stdout == text


def test_training_learns_where_placeholders_go_and_that_titles_say_nothing_of_case(tmp_path):
    pairs = [
        ("Cannot open %s", "%s lässt sich nicht öffnen"),
        ("Cannot open", "Lässt sich nicht öffnen"),
        ("The _page is empty.", "Die _Seite ist leer."),
        ("Ask Mr Page now.", "Frag jetzt Herrn Page."),
    ]
    ini = train(tmp_path, "de", [*pairs, pairs[2], ("The page", "Die Seite")])
    assert Translator(ini).translate(
        ["Cannot open {name}", "The Page Is Empty.", "THE PAGE IS EMPTY."]
    ) == ["{name} lässt sich nicht öffnen", "Die Seite ist leer.", "DIE SEITE IST LEER."]


def test_chinese_needs_no_jieba_once_it_is_learned(tmp_path, monkeypatch):
    pairs = [("我们喜欢苹果。", "We like apples."), ("我们", "We"), ("苹果", "Apples")]
    ini = train(tmp_path, "en", pairs, source_language="zho_Hans")
    # A model from Moses' scripts gets its words from its table.
    bare = ini.with_name("bare.ini")
    bare.write_text(re.sub("# Recipe.*", "", ini.read_text()))
    moses_ext.pack(bare, tmp_path / "packed", source_language="zh", target_language="en")
    monkeypatch.setitem(sys.modules, "rjieba", None)
    for model in ini, tmp_path / "packed":
        assert Translator(model).translate("我们喜欢苹果。").lower() == "we like apples."


def test_composition_is_unicodes():
    chance, recipe = random.Random(0), Recipe(Side("de"), Side("de"))
    letters = "aeoAｱαиקडཀ\u1100\u1161\u11a8가"
    letters += "\u0300\u0301\u0308\u0323\u0327\u0345\u093c\u095cậǖ\u212b\u0344"
    words = ["x" + "".join(chance.choices(letters, k=6)) for _ in range(2000)]
    found = recipe.tokenised([word.encode() for word in words], target=False, masked=True)
    pairs = [
        (own.decode(), word) for own, word in zip(found, words, strict=True) if b"@" not in own
    ]
    assert len(pairs) > 1000
    assert [own for own, _ in pairs] == [unicodedata.normalize("NFC", word) for _, word in pairs]


def test_evaluate_scores_raw_text_as_sacrebleu_does(packed, tmp_path):
    source = ["Le chat noir voit un petit chien, %s.", "Un chat mange (un poisson) dans le jardin."]
    references = ["The black cat sees a little dog, %s.", "A cat eats (a fish) in the garden!"]
    scores = moses_ext.evaluate(packed, source=source, ref=references, out=tmp_path, metric="chrf")
    found = (tmp_path / "translation.txt").read_text().splitlines()
    assert found == Translator(packed).translate(source)
    assert 0 < scores["bleu"] == pytest.approx(sacrebleu.corpus_bleu(found, [references]).score)
    assert scores["chrf"] == pytest.approx(sacrebleu.corpus_chrf(found, [references]).score)
    assert scores["broken_lines"] == 0


def test_evaluate_counts_the_lines_that_another_decoder_breaks():
    source = ["le chat %s", "le chat"]
    decoder = {"decoder": BIN / "moses-ext-decode", "decoder_flags": "-drop-unknown"}
    scores = moses_ext.evaluate(
        TOY / "phrases.ini", source=source, ref=["a", "b"], **decoder, **RAW
    )
    assert scores["broken_lines"] == 1


def test_tokenise_needs_a_recipe():
    assert "no recipe" in refusal("moses-ext", "tokenise", TOY / "phrases.ini")
