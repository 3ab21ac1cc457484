import pytest

import moses_ext
from tests import toy
from tests.server.serving import models_of, running


@pytest.fixture(scope="session")
def packs(tmp_path_factory):
    """The toy model in both directions, for raw text. Each is trained in the folder beside it."""
    folder = tmp_path_factory.mktemp("served")
    toy.write_text(folder, "train", 300, seed=1)
    forward = folder / "train.align"
    lines = (line.split() for line in forward.read_text().splitlines())
    (backward := folder / "back.align").write_text(
        "".join(" ".join("-".join(own.split("-")[::-1]) for own in line) + "\n" for line in lines)
    )
    for f, e, links in (("fr", "en", forward), ("en", "fr", backward)):
        text = {"source": folder / f"train.{f}", "target": folder / f"train.{e}"}
        ini = moses_ext.train(folder / f"{f}-{e}", **text, alignment=links, threads=1).ini
        languages = {"source_language": f, "target_language": e, "lowercased": True}
        moses_ext.pack(ini, folder / f"{f}-{e}.pack", **languages, threads=1)
    return folder / "fr-en.pack", folder / "en-fr.pack"


@pytest.fixture(scope="session")
def server(packs, tmp_path_factory):
    """Both models. The first learns, and has a glossary."""
    folder = tmp_path_factory.mktemp("learned")
    (folder / "terms.tsv").write_text("fr\ten\ncheval\tPony\nnom39 noir\tblack box\n")
    models = models_of(packs, [folder / "index"], folder / "terms.tsv", learns=True)
    with running(models) as client:
        yield client


@pytest.fixture(scope="session")
def plain(packs):
    """The first model alone, with no examples."""
    return models_of(packs[:1])
