"""Small models of French and English, and the runs of Moses that were recorded with them."""

import re
import shutil
from typing import NamedTuple

from moses_ext.decoding.resident import ResidentModel
from moses_ext.decoding.search import Searcher
from moses_ext.model.plan.settings import read_settings
from moses_ext.parallel import Workers
from tests.support import FIXTURES, run

TOY = FIXTURES / "decoding"
SENTENCES = (TOY / "input").read_text().splitlines()

_TRACED = "-include-segmentation-in-n-best -print-alignment-info-in-n-best"
#: ``moses/NAME`` holds what Moses printed for ``input`` with these switches.
RECORDED = {
    "stacks": f"-f phrases.ini -n-best-list - 5 {_TRACED}",
    "distinct": "-f phrases.ini -n-best-list - 5 distinct -n-best-factor 0",
    "narrow-stacks": "-f phrases.ini -s 2 -n-best-list - 1",
    "narrow-beam": "-f phrases.ini -search-algorithm 1 -b 0.7 -n-best-list - 3",
    "narrow-cubes": "-f phrases.ini -search-algorithm 1 -cbp 3 -n-best-list - 3",
    "monotone": "-f phrases.ini -dl 0 -max-phrase-length 2 -t -n-best-list - 3",
    "any-order": "-f phrases.ini -dl -1 -search-algorithm 1 -cbp 20 -n-best-list - 3",
    "dropping": "-f phrases.ini -du -n-best-list - 1",
    "mixed": f"-f mixed.ini -n-best-list - 3 {_TRACED}",
    "chart": "-f rules.ini -n-best-list - 5 distinct -print-alignment-info-in-n-best",
    "narrow-chart": "-f rules.ini -cbp 3 -s 2 -max-chart-span 4 -n-best-list - 2",
    "chart-dropping": "-f rules.ini -du -n-best-list - 1",
    "ems": "-f phrases.ini -v 0 -threads 2 -s 5000 -search-algorithm 1 -cbp 500 -t -text-type test",
    "aligned": "-f phrases.ini -print-alignment-info",
    "chart-best": "-f rules.ini -t",
    "weights": "-f mixed.ini -show-weights",
    **{
        f"xml-{mode}": f"-f mixed.ini -i marked -xml-input {mode} -n-best-list - 2"
        for mode in ("inclusive", "exclusive", "constraint")
    },
    "features": "-f features.ini -i marked -xi exclusive -n-best-list - 1",
    "far-jumps": "-f features.ini -i shuffled -s 1000 -n-best-list - 1",
    "narrow-features": "-f features.ini -search-algorithm 1 -cbp 3 -du -edc -n-best-list - 1",
    "default-scores": "-f default-scores.ini -i marked -xi exclusive -n-best-list - 1",
    "default-scores-dropping": "-f default-scores.ini -du -n-best-list - 1",
    "factors": "-f factors.ini -n-best-list - 3",
    "narrow-factors": "-f factors.ini -search-algorithm 1 -cbp 3 -du -n-best-list - 1",
    "feature-weights": "-f features.ini -show-weights",
    "chart-features": "-f rule-features.ini -mu -n-best-list - 2",
    "early-distortion": "-f phrases.ini -edc -search-algorithm 1 -cbp 9 -n-best-list - 9",
    "minimum-risk": "-f phrases.ini -mbr -mbr-scale 0.1 -mu -unknown-word-suffix > -t",
    "walls": "-f phrases.ini -i marked -xi ignore -mp -search-algorithm 1 -n-best-list - 4",
}


class Entry(NamedTuple):
    sentence: int
    text: str
    #: By name and place; sparse features that are 0 are left out.
    features: dict[tuple[str, int], float]
    total: float
    rest: list[str]


def parse_nbest(text):
    entries = []
    for line in text.splitlines():
        sentence, words, features, total, *rest = (field.strip() for field in line.split("|||"))
        values = {
            (name, place): float(value)
            for name, values in re.findall(r"(\S+)=((?: [^\s=]+(?!\S))+)", features)
            for place, value in enumerate(values.split())
            if "_" not in name or float(value)
        }
        entries.append(Entry(int(sentence), words, values, float(total), rest))
    return entries


def decode(*switches, sentences=SENTENCES, cwd=TOY, program="moses-ext-decode"):
    text = "".join(f"{sentence}\n" for sentence in sentences).encode()
    return run(program, *switches, stdin=text, cwd=cwd).stdout.decode()


def search(ini, lines, *, known=True):
    """The kernel's outputs. If the lines are ``known``, only what they can use is loaded."""
    resident = ResidentModel(ini, Workers(), lines if known else None, fixed=True)
    settings = read_settings(ini)
    workers = Workers(settings.threads)
    return list(Searcher(resident, ini).translate(lines, workers, settings.first_id))


def edited_copy(folder, name, old, new):
    """A copy of all the models, with one replacement in one file."""
    shutil.copytree(TOY, folder, dirs_exist_ok=True)
    text = (folder / name).read_text()
    assert old in text
    (folder / name).write_text(text.replace(old, new, 1))
    return folder
