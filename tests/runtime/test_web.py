"""The module and the page that ``make web`` builds, in Node and in Chromium."""

import json
import shutil
import subprocess

import pytest

import moses_ext
from benchmarks.web import static_host
from moses_ext.parallel import Workers
from moses_ext.wrappers.demo.text import installed_pairs, write_split
from moses_ext.wrappers.demo.tour import Tour
from tests.browser import PHONE, expect, fits, open_page
from tests.demo.manual import FENCE
from tests.runtime.builds import LINES, MODELS, built
from tests.support import FIXTURES, ROOT

pytestmark = pytest.mark.skipif(not shutil.which("node"), reason="put node on the path")
MANUAL = ROOT / "docs/runtime.md"
#: It runs the body of a function that has ``load``, ``read`` and the values in ``given``.
NODE = """
import { readFileSync as read } from "node:fs";
const { load } = await import(%s);
const given = JSON.parse(read(0, "utf8"));
console.log(JSON.stringify(await (async () => { %s })()));
"""


def in_node(body, **given):
    code = NODE % (json.dumps(built("web/moses_ext.mjs").as_uri()), body)
    command = ["node", "--input-type=module", "--eval", code]
    stdin = json.dumps(given, default=str).encode()
    return json.loads(subprocess.check_output(command, input=stdin))


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The demo's file, 2,000 raw sentences, and the native program's translations."""
    program, folder = built("runtime/moses-ext-run"), tmp_path_factory.mktemp("demo")
    built("web")
    text = write_split(installed_pairs(), folder / "text")
    (step,) = (own for own in Tour(text, folder, Workers(1)).steps() if own.command == "build")
    step.run()
    lines = [pair.french for part in reversed(text) for pair in part.pairs][:2000]
    stdin = "".join(f"{line}\n" for line in lines).encode()
    native = subprocess.check_output([program, folder / "fr-en.pack"], input=stdin)
    assert native.count(b"\n") == 2000
    return folder / "fr-en.pack", lines, native.decode().split("\n")[:-1]


@pytest.fixture(scope="module")
def page():
    """The page, whose host is gone and whose network is cut once it has loaded."""
    with open_page() as page:
        with static_host(built("web")) as address:
            page.goto(address)
            expect(page.locator("#open")).to_be_enabled()
        page.context.set_offline(True)
        requests = []
        page.context.on("request", lambda request: requests.append(request.url))
        yield page
        assert requests == []


def test_the_webassembly_is_small():
    assert built("web/moses_ext.wasm").stat().st_size <= 600_000


def test_node_and_chromium_give_the_native_translations_of_the_demo(demo, page):
    pack, lines, native = demo
    body = """const translator = await load(%s);
        return given.lines.map((line) => translator.translate(line));"""
    assert in_node(body % "read(given.pack)", pack=pack, lines=lines) == native
    (worker,) = page.workers
    function = 'async (given) => { const { load } = await import("./moses_ext.mjs"); %s }'
    given = {"pack": pack.read_bytes().decode("latin-1"), "lines": lines}
    content = "Uint8Array.from(given.pack, (byte) => byte.charCodeAt())"
    assert worker.evaluate(function % (body % content), given) == native


def test_the_manuals_program_runs(demo):
    (code,) = [own[3] for own in FENCE.finditer(MANUAL.read_text()) if own[2] == "js"]
    folder = shutil.copytree(built("web"), demo[0].parent, dirs_exist_ok=True)
    command = ["node", "--input-type=module", "--eval", code]
    first, *others = subprocess.check_output(command, cwd=folder, text=True).splitlines()
    assert ("<b>document</b>" in first, len(others)) == (True, 3)


def test_every_kind_of_model_gives_all_that_python_gets(packs):
    """Scores are equal to the last bit. Places count UTF-16 units, as JavaScript's do."""

    def described(line, found):
        def in_units(links):
            texts = line, line, found.text, found.text
            pairs = (zip(texts, link, strict=True) for link in links)
            return [[len(text[:i].encode("utf-16-le")) // 2 for text, i in own] for own in pairs]

        parts = {"links": in_units(found.links), "spans": in_units(found.spans)}
        return {"text": found.text, "score": found.score, "unknown": found.unknown, **parts}

    lines = dict.fromkeys(MODELS, LINES) | {"raw": ["🐈 Un <b>chat</b> dort.\nL’été (%s).", ""]}
    body = """const found = {};
        for (const [name, lines] of Object.entries(given.lines)) {
          const translator = await load(read(`${given.packs}/${name}`));
          found[name] = lines.map((line) => translator.translations(line, 4));
        }
        return found;"""
    found = in_node(body, packs=packs, lines=lines)
    for name, own in lines.items():
        translator = moses_ext.Translator(packs / name)
        expected = [[described(f, e) for e in translator.translations(f, 4)] for f in own]
        assert found[name] == expected, name


def test_a_file_and_a_glossary_may_come_in_any_usual_form(packs):
    body = """const bytes = new Uint8Array([0, ...read(given.pack)]).subarray(1);
        const forms = [
          [bytes, { chat: "lynx" }],
          [bytes.slice().buffer, new Map([["chat", "lynx"]])],
          [new Blob([bytes]), [["chat", "puma"], ["chat", "lynx"]]],
        ];
        return Promise.all(forms.map(async ([file, glossary]) =>
          (await load(file, { glossary })).translate("Un <b>chat</b> dort.")));"""
    assert in_node(body, pack=packs / "raw") == ["A <b>lynx</b> sleeps."] * 3


def test_the_longest_sentence_fits_a_workers_stack(page, packs):
    page.set_input_files("#file", packs / "cubes")
    expect(page.locator("#opened")).to_have_text("cubes")
    page.fill("#source", line := "chat " * 1000)
    expected = moses_ext.Translator(packs / "cubes").translate(line)
    expect(page.locator("#target")).to_have_value(expected, timeout=30_000)
    page.fill("#source", f"{line} dort")
    expect(page.locator("#message")).to_contain_text("over 1,000 words")


def test_a_fault_is_an_exception_with_a_message(packs):
    faults = {
        "load(new Uint8Array())": "not a packed model",
        "load(bytes.subarray(0, -1))": "cut short",
        "load(bytes.map((byte, i) => byte ^ (i === 99)))": "checksum is wrong",
        "load(read(given.old))": "version 1",
        "load(given.pack)": "Uint8Array",
        "load(read(given.tokenised), { glossary: { le: 'a' } })": "no recipe",
        "load(bytes, { glossary: ['le'] })": "pair of strings",
        "(await load(bytes, { glossary: { le: 'a' }, pretokenised: true })).translate('le')": "raw",
        "translator.translate(null)": "must be a string",
        "translator.translate('a'.repeat(2 ** 24 + 1))": "over 16 MB",
        "translator.translations('le', 0)": "from 1 to 10,000",
    }
    tries = ", ".join(f"async () => {code}" for code in faults)
    body = f"""const bytes = new Uint8Array(read(given.pack)), translator = await load(bytes);
        const failed = [{tries}].map((own) => own().then(() => "", (fault) => fault.message));
        return [...await Promise.all(failed), translator.translate("Un chat dort.")];"""
    old = FIXTURES / "packed/mixed-v1.pack"
    *messages, afterwards = in_node(body, pack=packs / "raw", tokenised=packs / "stacks", old=old)
    for expected, message in zip(faults.values(), messages, strict=True):
        assert expected in message
    assert afterwards == "A cat sleeps."


def test_the_page_translates_and_keeps_its_model_after_a_wrong_file(page, packs):
    page.set_input_files("#file", packs / "raw")
    page.fill("#source", "Un chat dort.")
    expect(page.locator("#target")).to_have_value("A cat sleeps.")
    wrong = {"name": "<i>notes.txt", "mimeType": "text/plain", "buffer": b"Dear all"}
    page.set_input_files("#file", wrong)
    expect(page.locator("#message")).to_contain_text("<i>notes.txt: this is not a packed model")
    page.fill("#source", "Le chat dort.")
    expect(page.locator("#target")).to_have_value("The cat sleeps.")


def test_a_dropped_file_opens_and_typed_markup_stays_text(page, packs):
    make = """(bytes) => {
        const dragged = new DataTransfer();
        dragged.items.add(new File([new Uint8Array(bytes)], "dropped.pack"));
        return dragged;
    }"""
    dragged = page.evaluate_handle(make, list((packs / "raw").read_bytes()))
    page.dispatch_event("main", "drop", {"dataTransfer": dragged})
    expect(page.locator("#opened")).to_have_text("dropped.pack")
    page.fill("#source", 'Un <b>chat</b> dort. <img src="x" onerror="alert(1)">')
    expect(page.locator("#target")).to_have_value(
        'A <b>cat</b> sleeps. <img src="x" onerror="alert(1)">'
    )
    assert page.locator("b, img").count() == 0
    page.set_viewport_size(PHONE)
    assert fits(page)
