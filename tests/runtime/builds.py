"""What ``make`` has built, and the toy models and lines that every build is tried on."""

from pathlib import Path

import pytest

from tests.decoding.toy import SENTENCES
from tests.support import ROOT

LINES = [*SENTENCES, " le  chat|N\tdort ", "le thé , été", ""]
MODELS = {
    "stacks": ("mixed.ini", ""),
    "cubes": ("phrases.ini", "-search-algorithm 1 -cbp 9 -mp -du"),
    "risk": ("phrases.ini", "-mbr -mbr-size 10 -mbr-scale 0.1 -mu"),
    "features": ("default-scores.ini", "-edc -s 20"),
    "chart": ("rules.ini", ""),
    "chart-features": ("rule-features.ini", "-mu -max-chart-span 4"),
}


def built(name):
    if not (path := ROOT / "build" / name).exists():
        pytest.skip(f"run 'make {Path(name).parts[0]}'")
    return path
