"""The small model that these tests share, and the programs that decode with it."""

import gzip
import shlex
import shutil
import sys

from tests.cdec import replay
from tests.support import cdec_root, run, script

FOLDER = replay.FOLDER
INI = FOLDER / "cdec.ini"
CORPUS = ["--source", FOLDER / "train.fr", "--target", FOLDER / "train.en"]
RULES = (FOLDER / "grammar").read_text().splitlines()


def real_cdec():
    return cdec_root() / "build/decoder/cdec"


def stand_in(folder):
    command = shlex.join([sys.executable, "-I", "-S", replay.__file__])
    return script(folder / "cdec", f'exec {command} "$@"')


def copy_model(folder, edit=lambda ini: ini):
    shutil.copytree(FOLDER, folder)
    (folder / "cdec.ini").write_text(edit(INI.read_text()))
    return folder / "cdec.ini"


def unzipped(path):
    return gzip.decompress(path.read_bytes()).decode().splitlines()


def cdec_translations(ini, source, *flags):
    weights = ini.with_suffix(".weights")
    result = run(real_cdec(), "-c", ini, "-w", weights, "-i", source, *flags, cwd=ini.parent)
    return result.stdout.decode().splitlines()


def train(folder):
    text = [*CORPUS, "--alignment", FOLDER / "train.align", "--lm", FOLDER / "lm.arpa"]
    run("moses-ext", "train", "--hierarchical", *text, "--out", folder)
    return folder / "moses.ini"
