from moses_ext.decoding import embedded
from moses_ext.model.tables.table import Syntax, Table
from moses_ext.pruning import Evidence
from tests.support import refusal, run


def table_evidence(folder, lines, syntax=Syntax.PHRASES, **more):
    path = folder / "table"
    path.write_text("".join(f"{line}\n" for line in lines))
    return Evidence([Table(path, syntax, name="T")], **more)


def hold(vote, evidence):
    vote.check(evidence)
    return vote.count(evidence, vote.voters(evidence))


def spy_on_traces(monkeypatch, spy):
    """Let ``spy(ini, sentences)`` see each traced decode of the embedded decoder beforehand."""
    trace = embedded._Loaded.trace

    def spied(self, sentences, *arguments, **options):
        spy(self.source.ini, sentences)
        return trace(self, sentences, *arguments, **options)

    monkeypatch.setattr(embedded._Loaded, "trace", spied)


def prune_arguments(model, out):
    text = ["--source", model / "train.fr", "--target", model / "train.en"]
    return ["prune", model / "moses.ini", *text, "--out", out]


def prune(model, out, *flags):
    return run("moses-ext", *prune_arguments(model, out), *flags)


def refused_prune(model, out, *flags, **options):
    message = refusal("moses-ext", *prune_arguments(model, out), *flags, **options)
    assert not [path for path in out.glob("*") if path.name != ".cache"]
    return message


def dev_flags(model):
    return ["--dev-source", model / "dev.fr", "--dev-ref", model / "dev.en"]
