import json
import shutil
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import pytest
from libretranslatepy import LibreTranslateAPI

import moses_ext
from moses_ext.api.served import ServedModel
from moses_ext.errors import MosesExtError
from moses_ext.retrieval import ExampleIndex
from tests.server.serving import FORM, FR_EN, JSON, models_of, multipart, running
from tests.support import run

FRENCH, ENGLISH = "Le chat noir voit un chien.", "The black cat sees a dog."


def test_libretranslatepy_works_with_a_key(packs):
    with running(models_of(packs), key="sesame") as server:
        client = LibreTranslateAPI(server.url, "sesame")
        assert client.languages() == [
            {"code": "fr", "name": "French", "targets": ["en"]},
            {"code": "en", "name": "English", "targets": ["fr"]},
        ]
        assert client.translate(FRENCH, "fr", "en") == ENGLISH
        assert client.translate(ENGLISH, "auto", "fr") == FRENCH
        assert client.translate(FRENCH, "auto", "fr") == FRENCH
        for text, languages in ((FRENCH, ["fr", "en"]), (ENGLISH, ["en", "fr"])):
            first, second = client.detect(text)
            assert [first["language"], second["language"]] == languages
            assert first["confidence"] > 90 > 10 > second["confidence"]


def test_the_npm_client_works_with_a_key(plain):
    folder = Path(__file__).parent / "npm"
    if not ((node := shutil.which("node")) and (folder / "node_modules").exists()):
        pytest.skip("run: npm install --prefix tests/server/npm")
    code = "require('libretranslate').translate(JSON.parse(process.argv[1])).then(console.log)"
    with running(plain, key="sesame") as server:
        asked = {"query": FRENCH, "target": "en", "apiurl": server.url, "apiKey": "sesame"}
        assert (
            run(node, "-e", code, json.dumps(asked), cwd=folder).stdout.decode() == ENGLISH + "\n"
        )


def test_weblates_arrays_keep_their_length_marks_and_line_breaks(server):
    texts = ["Le chat [X12X].", "", FRENCH, "un chien\n", "le chat\r\n\nun chien", FRENCH]
    wanted = ["The cat [X12X].", "", ENGLISH, "a dog\n", "the cat\r\n\na dog", ENGLISH]
    assert server.translate(texts, api_key="") == wanted


def test_omegats_form_keeps_its_tags(server):
    form = urlencode(
        {"q": "Le <b0>chat</b0> voit<x1/> un chien.", "source": "FR-ca", "target": "en"}
    )
    reply = server.send("/translate", form, FORM)
    assert reply.json == {"translatedText": "The <b0>cat</b0> sees<x1/> a dog."}


@pytest.mark.parametrize(
    ("path", "body", "headers"),
    [
        ("", "q=un chat énorme&source=fr&target=en".encode(), FORM),
        ("?q=un+chat+%C3%A9norme&source=fr&target=en", b"", {}),
        ("?source=fr&target=en", '{"q": "un chat énorme"}'.encode("utf-8-sig"), JSON),
        (  # As from Java's HttpClient.
            "",
            urlencode({"q": "un chat énorme", **FR_EN}),
            FORM | {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c"},
        ),
    ],
)
def test_fields_come_in_many_ways(server, path, body, headers):
    assert server.send(f"/translate{path}", body, headers).json == {"translatedText": "a huge cat"}


def test_alternatives_are_the_translators(plain, packs):
    best, *others = [own.text for own in moses_ext.Translator(packs[0]).translations(FRENCH, 3)]
    french = {"confidence": 100, "language": "fr"}
    with running(plain) as server:
        one = server.post("/translate", q=FRENCH, alternatives="2", source="auto").json
        both = server.post("/translate", q=[FRENCH] * 2, alternatives=2, source="auto").json
    assert len(others) == 2
    assert one == {"translatedText": best, "alternatives": others, "detectedLanguage": french}
    assert both == {key: [value] * 2 for key, value in one.items()}


@pytest.mark.parametrize("pretokenised", [False, True])
def test_a_text_alone_gets_what_it_gets_in_an_array(packs, pretokenised):
    model = ServedModel(packs[0], pretokenised=pretokenised, flags=["-mark-unknown"])
    texts = [*packs[0].with_name("train.fr").read_text().splitlines()[:30], "", " le  x|y <b>é "]
    assert [model.alternatives([text], 1)[0] for text in texts] == model.alternatives(texts, 1)


def test_html_keeps_its_markup_whatever_encoding_it_declares(server):
    page = '<meta charset="latin1"><p title="un chat énorme">{}<code>chat</code></p>'
    reply = server.post(
        "/translate", q=page.format("Le <i>chien</i> "), format="html", alternatives=2
    )
    wanted = page.format("The <i>dog</i> ").replace("un chat énorme", "a huge cat")
    assert reply.json == {"translatedText": wanted, "alternatives": []}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("é.txt", f"{FRENCH}\r\nun chien\r\n"),
        ("a.html", f"<p>{FRENCH}"),
        ("a.po", f'msgid "{FRENCH}"\nmsgstr ""\n'),
    ],
)
def test_a_posted_file_is_translated_for_download(server, name, content):
    url = server.upload(name, content.encode()).json["translatedFileUrl"]
    assert url.startswith(f"{server.url}/download_file/")
    reply = server.send(urlsplit(url).path)
    assert ENGLISH in reply.body.decode()
    assert reply.headers["Content-Disposition"].startswith("attachment")
    assert reply.headers["Content-Type"] == "application/octet-stream"
    assert server.send(urlsplit(url).path + "x").status == 404


def test_files_of_other_formats_and_malformed_ones_are_refused(server):
    assert ".xliff" in server.upload("a.docx", b"PK").json["error"]
    assert "line 2" in server.upload("a.po", b'msgid "a"\nmsgstr "\n').json["error"]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"q": ""}, "missing q"),
        ({"q": []}, "missing q"),
        ({"q": ["a", 1]}, "q must be a string"),
        ({"q": "\ud800"}, "valid Unicode"),
        ({"source": None}, "missing source"),
        ({"target": "de"}, "'fr' to 'de' is not supported"),
        ({"format": "pdf"}, "'pdf' format"),
        ({"alternatives": -1}, "alternatives must be"),
        ({"alternatives": 1000}, "1,000 translations"),
        ({"q": "a" * 50_001}, "50,000 characters"),
        ({"q": ["a"] * 1001}, "1,000 texts"),
        ({"q": "a" * 1000, "alternatives": 500}, "500,000"),
    ],
)
def test_a_bad_request_is_told_its_fault(server, fields, cause):
    reply = server.post("/translate", **{"q": FRENCH} | fields)
    assert (reply.status, list(reply.json)) == (400, ["error"])
    assert cause in reply.json["error"]


def test_the_settings_say_what_is_on(server, plain):
    assert server.send("/health").json == {"status": "ok"}
    assert server.send("/frontend/settings").json["suggestions"]
    assert server.post("/suggest", q="a", s="b", source="en", target="fr").status == 403
    with running(plain) as other:
        assert not other.send("/frontend/settings").json["suggestions"]
        assert other.post("/suggest", q="a", s="b").status == 403


def test_a_suggestion_counts_from_the_next_request(server):
    assert server.post("/suggest", q="Un arbre.", s=" ").status == 400
    assert server.post("/suggest", q="Un arbre.", s="A tree.", source="auto").status == 400
    for better in ("One oak.", "One elm."):
        assert server.post("/suggest", q="Un arbre.", s=better).json == {"success": True}
        assert server.translate("Un arbre.") == better
    assert server.translate("<p>Un arbre.</p>", format="html") == "<p>One elm.</p>"


def test_a_multipart_form_must_be_utf8(server):
    body, headers = multipart("", b"Un caf\xe9")
    body = body.replace(b'"file"; filename=""', b'"q"')
    assert "Unicode" in server.send("/translate", body, headers).json["error"]
    reply = server.send("/translate", body.replace(b"\xe9", "é".encode()), headers)
    assert "café" in reply.json["translatedText"]


def test_the_glossary_applies_in_both_directions(server):
    assert server.translate("Le cheval.") == "The Pony."
    assert server.translate("the Pony", source="en", target="fr") == "le cheval"


def test_an_ini_without_languages_serves_tokenised_lines_for_any_pair(packs):
    with running(models_of([packs[0].with_suffix("") / "moses.ini"])) as server:
        assert server.translate("le chat\n\nun chien\n", target="xx") == "the cat\n\na dog\n"
        assert "500 words" in server.post("/translate", q="le " * 501).json["error"]


def test_an_index_goes_to_the_model_of_its_languages(packs, tmp_path):
    index = ExampleIndex(tmp_path, create=True, source_language="en-GB", target_language="fr")
    index.add([("Hello.", "Salut.")])
    assert [own.index is None for own in models_of(packs, [tmp_path]).current] == [True, False]
    with pytest.raises(MosesExtError, match="no model is left for its languages, en-gb-fr"):
        models_of(packs[:1], [tmp_path])


def test_two_models_for_one_pair_are_refused(packs):
    with pytest.raises(MosesExtError, match="both for fr-en"):
        models_of([packs[0], packs[0]])
