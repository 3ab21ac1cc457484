"""Stands in for cdec: ranks, by the weights given, what the real one printed for each sentence.

``python -m tests.cdec.replay CDEC`` records those lists anew.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

FOLDER = Path(__file__).parent.parent / "fixtures" / "cdec"
RECORDING = FOLDER / "kbest.json"
COPYING = "add_pass_through_rules=true\n"
#: Besides the training text. The escapes are the ones that the driver must make.
SENTENCES = [
    "le lapin dort",
    "&#40;((' le &#91;foo&#93; &lt;s&gt; &#124;&#124;&#124; chat &#91;X,1&#93; [ &lt;/seg&gt;",
]


def record(cdec):
    """Real cdec's lines for each sentence, with and without rules that copy words."""
    sentences = [*(FOLDER / "train.fr").read_text().splitlines(), *SENTENCES]
    rules = [rule.rpartition(" ||| ") for rule in (FOLDER / "grammar").read_text().splitlines()]
    tagged = "".join(f"{r[0]} Grammar0_r{row}=1 ||| {r[2]}\n" for row, r in enumerate(rules))
    recording = {}
    with tempfile.TemporaryDirectory() as folder:
        grammar, ini = Path(folder, "grammar"), Path(folder, "ini")
        grammar.write_text(tagged)
        text = (FOLDER / "cdec.ini").read_text().replace("=grammar", f"={grammar}")
        for mode, config in {"copying": text, "strict": text.replace(COPYING, "")}.items():
            ini.write_text(config)
            command = [cdec, "-c", ini, "-w", "cdec.weights", "-k", "6", "-r", "--quiet"]
            source = "\n".join([*sentences, ""])
            lines = subprocess.check_output(command, input=source, cwd=FOLDER, text=True)
            recording[mode] = {
                sentence: re.findall(rf"(?m)^{number} \|\|\| (.*)", lines)
                for number, sentence in enumerate(sentences)
            }
    return recording


def ranked(lines, weights, tagged):
    for line in lines:
        text, features, _ = line.split(" ||| ")
        pairs = [feature.split("=") for feature in features.split()]
        total = sum(float(weights.get(name, 0)) * float(value) for name, value in pairs)
        yield -total, text, features if tagged else re.sub(r"Grammar0_r\S+", "", features)


def replay():
    parser = argparse.ArgumentParser()
    for flag in ("-c", "-w", "-i"):
        parser.add_argument(flag, type=Path, required=True)
    parser.add_argument("-k", type=int, required=True)
    for flag in ("-r", "--quiet"):
        parser.add_argument(flag, action="store_true", required=True)
    args = parser.parse_args()
    ini = args.c.read_text()
    recording = json.loads(RECORDING.read_text())["copying" if COPYING in ini else "strict"]
    weights = dict(re.findall(r"(?m)^(\w+) (\S+)$", args.w.read_text()))
    tagged = any("_r" in Path(path).read_text() for path in re.findall("grammar=(.*)", ini))
    for line in args.i.read_text().splitlines():
        number, sentence = re.fullmatch(r'<seg id="(\d+)"> (.*) </seg>', line).groups()
        for cost, text, features in sorted(ranked(recording[sentence], weights, tagged))[: args.k]:
            print(number, text, features, f"{-cost:g}", sep=" ||| ")


if __name__ == "__main__":
    if len(sys.argv) == 2:
        RECORDING.write_text(json.dumps(record(sys.argv[1]), indent=1) + "\n")
    else:
        replay()
