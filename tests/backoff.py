"""A back-off model by its definition, as an oracle. test_kenlm_binary.py holds it to KenLM."""

from moses_ext.io.inputs import open_bytes


class Backoff:
    def __init__(self, path):
        with open_bytes(path) as file:
            rows = [line.split("\t") for line in file.read().decode().splitlines() if "\t" in line]
        self.scores = {("<unk>",): -100} | {tuple(r[1].split()): float(r[0]) for r in rows}
        self.backoffs = {tuple(row[1].split()): float(row[2]) for row in rows if row[2:]}

    def last(self, words):
        """log10 p of the last word after the others."""
        words = tuple(word if (word,) in self.scores else "<unk>" for word in words)
        total = 0
        while words not in self.scores:
            total, words = total + self.backoffs.get(words[:-1], 0), words[1:]
        return total + self.scores[words]

    def score(self, text, bos=True, eos=True):
        words = ["<s>"] * bos + text.split() + ["</s>"] * eos
        return sum(self.last(words[: end + 1]) for end in range(bos, len(words)))
