"""The library names parameters, and the command line shows them as flags."""

import pickle
from pathlib import Path

import pytest

import moses_ext
from moses_ext.errors import InputError, UsageError, worded
from moses_ext.wrappers.cli.console import with_flags
from tests.support import FIXTURES, run


def test_only_our_own_words_become_flags_even_after_a_journey_from_a_worker():
    remedy = "Wait. " + worded("Give {} to `keep_lm` {:,}", "`keep` {0} %s", 1000) + " or `x`."
    fault = UsageError(
        worded("{} failed: {}", worded("`retune`"), InputError("`by`", "bad", remedy))
    )
    for same in (fault, pickle.loads(pickle.dumps(fault))):
        text = "{} failed: `by`: bad. Wait. Give `keep` {{0}} %s to {} 1,000 or `x`."
        assert str(same) == text.format("`retune`", "`keep_lm`")
        assert with_flags(same) == text.format("--retune", "--keep-lm")


def test_a_path_that_looks_like_a_parameter_stays_in_an_error(work):
    source = "`source_language` {0}"
    Path("train.raw.fr").rename(source)
    Path("train.raw.en").rename("other")
    message = source + ": its languages are not named. Give "
    with pytest.raises(moses_ext.MosesExtError) as caught:
        moses_ext.train("model", source=source, target="other", raw=True)
    assert str(caught.value) == message + "`source_language` and `target_language`."
    flags = ["--source", source, "--target", "other", "--raw", "--out", "model"]
    shown = run("moses-ext", "train", *flags, check=False).stderr.decode()
    assert shown.endswith(message + "--source-language and --target-language.\n")


def test_a_path_that_looks_like_a_parameter_stays_in_a_warning(work):
    name = "`paper` 100%s"
    Path(name).symlink_to(FIXTURES / "released/collocations")
    flags = "--source train.fr --target train.en --alignment train.align --out model"
    flags += " --hierarchical --constrained --max-phrase-length 2 --collocations"
    shown = run("moses-ext", "train", *flags.split(), name).stderr.decode()
    assert f"warning: without --paper, only the frequent words of {name} count." in shown
