"""Tables that are well formed, but that the usual assumptions would prune wrongly."""

import pytest

from moses_ext.errors import InputError
from moses_ext.model.load import load_model
from moses_ext.model.tables.table import Syntax
from moses_ext.pruning import Count, Evidence, VirtualContext
from moses_ext.pruning.selection.vote import Vote
from moses_ext.wrappers.decoders import open_decoder
from tests.pruning.helpers import hold, table_evidence


def test_glue_rules_among_the_others_stay(tmp_path):
    lines = [
        "<s> [X] ||| <s> [S] ||| 1 ||| ||| 0 0 0",
        "[X][S] </s> [X] ||| [X][S] </s> [S] ||| 1 ||| 0-0 ||| 0 0 0",
        "[X][S] [X][X] [X] ||| [X][S] [X][X] [S] ||| 1 ||| 0-0 1-1 ||| 0 0 0",
        "<s> a [X] ||| <s> x [S] ||| 1 ||| ||| 1 1 1",
        "a [X] ||| x [X] ||| 1 ||| 0-0 ||| 2 2 2",
    ]
    outcome = hold(
        Vote((Count(),), keep_words=False), table_evidence(tmp_path, lines, Syntax.RULES)
    )
    assert outcome.kept.tolist() == [True, True, True, False, True]


def test_cache_keys_follow_a_weight_file_among_the_flags(model, tmp_path):
    decoder = open_decoder(load_model(model / "moses.ini"), None, ["-wf", str(tmp_path / "w")])
    (tmp_path / "w").write_text("a_b 1\n")
    before = decoder.fingerprint()
    (tmp_path / "w").write_text("a_b 2\n")
    assert decoder.fingerprint() != before


def test_rules_are_not_pruned_as_phrase_pairs(tmp_path):
    with pytest.raises(InputError, match=r"these are rules.*search-algorithm"):
        table_evidence(tmp_path, ["a [X] ||| x [X] ||| 1", "a [X][X] [X] ||| [X][X] x [X] ||| 1"])
    assert len(table_evidence(tmp_path, ["a [1] ||| x [1] ||| 1"]).columns) == 1


def test_cache_keys_do_not_depend_on_the_working_directory(model, monkeypatch):
    monkeypatch.chdir(model)
    keys = [Evidence.of(load_model(ini)).model_key for ini in ("moses.ini", model / "moses.ini")]
    assert keys[0] == keys[1]


def test_virtual_context_warns_of_missing_weights(own_model, monkeypatch):
    ini, warnings = own_model / "moses.ini", []
    monkeypatch.setattr("moses_ext.pruning.criteria._context_bounds.log.warning", warnings.append)
    ini.write_text(ini.read_text().replace("LM0= ", "lm0= "))
    VirtualContext().check(Evidence.of(load_model(ini)))
    assert ["no weights for LM0" in warning for warning in warnings] == [True]
