"""Each page's commands run as typed, from top to bottom, where the README says that they do."""

import json
import re
import shutil
import socket

import pytest
import sacrebleu

import moses_ext
from moses_ext.wrappers.demo.text import add_training_files, installed_pairs, write_split
from tests.demo.manual import FENCE, PAGES, blocks, on_request, terminal
from tests.integration.conftest import moses  # noqa: F401
from tests.runtime.builds import built
from tests.support import ROOT, cdec_root

GUIDES = [ROOT / f"docs/{name}.md" for name in ("shrinking", "tuning", "shipping", "serving")]


def page_name(page):
    return str(page.relative_to(ROOT))


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """A folder with what the manual uses of a clone after ``make demo``."""
    root = tmp_path_factory.mktemp("clone")
    shutil.copytree(ROOT / "examples", root / "examples")
    (root / "build").symlink_to(ROOT / "build")
    train = write_split(installed_pairs(), root / "demo/text").train
    moses_ext.train(root / "demo/full", source=train.source, target=train.target)
    add_training_files(train, root / "demo/full")
    return root


@pytest.fixture
def folder(clone, tmp_path):
    return shutil.copytree(clone, tmp_path / "clone", symlinks=True) / "demo/text"


@pytest.fixture
def follow(request, folder):
    """Runs a page and gives each block's output. A block that lacks something skips the test."""

    def run_page(page):
        port, outputs = free_port(), []
        with terminal(folder) as run:
            for block in blocks(page):
                variables = {}
                if "$MOSES_ROOT" in block.code:  # A copy, since blocks hook it.
                    variables["MOSES_ROOT"] = str(request.getfixturevalue("moses"))
                if "$CDEC_ROOT" in block.code:
                    cdec_root()
                if "build/runtime" in block.code:
                    built("runtime")
                code = re.sub(r"\b(5000|8786)\b", port, block.code)
                outputs.append(run(block._replace(code=code), **variables))
        return outputs

    return run_page


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


def bleu_scores(output):
    return [float(score) for score in re.findall(r"BLEU = ([\d.]+)", output)]


def test_the_guide_to_shrinking(follow, folder):
    *_, scores, packed = follow(ROOT / "docs/shrinking.md")
    for name, least, most in ("pruned", 0.6, 0.7), ("small", 0.19, 0.2):
        report = json.loads((folder / name / "report.json").read_text())
        assert least < report["kept_bytes"] / report["bytes"] <= most
    full, small = bleu_scores(scores)
    assert 1 < full - small < 3
    assert re.search(r"delete (the )?file\n$", packed)


def test_the_guide_to_tuning(follow, folder):
    *_, compared = follow(ROOT / "docs/tuning.md")
    references, *outputs = (
        (folder / name).read_text().splitlines() for name in ("test.en", "tuned.out", "untuned.out")
    )
    scores = [sacrebleu.corpus_bleu(own, [references], tokenize="none").score for own in outputs]
    assert bleu_scores(compared) == pytest.approx(scores, abs=0.005)
    assert outputs[0] != outputs[1]
    assert re.search(r"interval -[\d.]+ to \+", compared)


@on_request
def test_the_guide_to_shipping(follow):
    build, python, program, linked = follow(ROOT / "docs/shipping.md")
    assert re.search(r"\nSave .*<b>[Ff]ile</b>.*\n$", build)
    assert re.fullmatch(r"Close (the )?[Ff]ile\n", python)
    assert program == python
    assert linked.splitlines()[-3].endswith(f"\t{python.strip()}")


def test_the_guide_to_serving(follow):
    _, before, after = follow(ROOT / "docs/serving.md")
    assert re.search(r'"Open (the )?file\."', before)
    assert '"Open the document."' in after


@on_request
@pytest.mark.parametrize(
    "page", [page for page in PAGES if page not in GUIDES and any(blocks(page))], ids=page_name
)
def test_a_reference_page(follow, folder, page):
    if "model/" in page.read_text():
        moses_ext.train(folder / "model", source=folder / "train.fr", target=folder / "train.en")
    follow(page)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", FENCE.sub("", page.read_text()))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere_and_blocks_can_be_run(page):
    for name, anchor in re.findall(r'(?:\]\(|src=")(?!http)([^#)"]*)#?([^)"]*)', page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
    assert {block.language for block in blocks(page)} <= {"sh", "python", "yaml"}
