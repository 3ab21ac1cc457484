"""Each page's commands run as typed, from top to bottom, where the README says that they do."""

import re
import shutil
import socket

import pytest

from moses_ext.wrappers.demo.text import add_training_files, installed_pairs, write_split
from tests.demo.manual import FENCE, PAGES, blocks, on_request
from tests.integration.conftest import moses  # noqa: F401
from tests.support import ROOT, cdec_root, run


def page_name(page):
    return str(page.relative_to(ROOT))


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    root = tmp_path_factory.mktemp("clone")
    shutil.copytree(ROOT / "examples", root / "examples")
    train = write_split(installed_pairs(), root / "demo/text").train
    full = root / "demo/full"
    run("moses-ext", "train", "--source", train.source, "--target", train.target, "--out", full)
    add_training_files(train, full)
    return root


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


@on_request
@pytest.mark.parametrize("page", [page for page in PAGES if any(blocks(page))], ids=page_name)
def test_the_commands_run(request, clone, tmp_path, page):
    """A block that needs what is not there ends its page, as later ones may build on it."""
    folder = shutil.copytree(clone, tmp_path / "clone") / "demo/text"
    text = "--source train.fr --target train.en --alignment train.align --lm lm.arpa.gz"
    run("moses-ext", "train", *text.split(), "--out", "model", cwd=folder)
    for block in blocks(page):
        variables = {}
        if "--jobs" in block.code:
            pytest.skip(f"{block.place} would submit jobs to SLURM or SGE")
        if "$MOSES_ROOT" in block.code:  # A copy, since blocks hook it.
            variables["MOSES_ROOT"] = str(request.getfixturevalue("moses"))
        if "$CDEC_ROOT" in block.code:
            cdec_root()
        block._replace(code=block.code.replace("8786", free_port())).run(folder, **variables)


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
