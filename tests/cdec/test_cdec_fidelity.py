"""An ini that we write makes cdec do what the run that produced it did, or we say why not."""

import pytest

from moses_ext.conversion import convert_to_cdec, convert_to_moses
from moses_ext.errors import InputError, UsageError
from moses_ext.model.cdec.segments import CdecSegment
from moses_ext.model.load import load_model
from moses_ext.wrappers.decoders import open_decoder
from tests.cdec.models import FOLDER, INI, copy_model, real_cdec, unzipped
from tests.cdec.test_cdec_conversion import edited, with_rules
from tests.support import run, script

TEXT = (FOLDER / "train.fr").read_bytes()


def kbest(ini, *flags, cwd):
    """cdec's lists, without the features, whose order depends on that of the weights."""
    result = run(real_cdec(), "-c", ini, "-k", 3, "--quiet", *flags, stdin=TEXT, cwd=cwd)
    return [line.split(b" ||| ")[1::2] for line in result.stdout.splitlines()]


def saved(model, folder):
    model.save(folder / "saved.ini")
    return (folder / "saved.ini").read_text().splitlines()


def test_a_pruned_or_converted_ini_names_its_weights(hiero_ini, tmp_path):
    ini = copy_model(tmp_path / "m", lambda text: text + "weights=tuned\n")
    ini.with_suffix(".weights").rename(ini.parent / "tuned")
    run("moses-ext", "prune", ini, "--by", "histogram", "--out", "pruned", cwd=tmp_path)
    convert_to_cdec(load_model(hiero_ini), tmp_path / "converted")
    for folder in (tmp_path / "pruned", tmp_path / "converted"):
        assert f"weights={folder}/cdec.weights" in (folder / "cdec.ini").read_text().splitlines()
    assert kbest(tmp_path / "pruned/cdec.ini", cwd="/") == kbest(ini, cwd=ini.parent)


@pytest.mark.parametrize(
    "line",
    [
        "weights2={}words",
        "scfg_extra_glue_grammar={}words",
        "feature_function=WordSet -N words -v {}words",
        "feature_function=WordSet --vocab={}words --oov",
        "feature_function=NgramFeatures -o 2 -U words -c {}words",
        "feature_function=RuleShape2 -f {0}words -e {0}words -p 2",
        "feature_function=SpanFeatures {0}words {0}words",
        "feature_function=KLanguageModel -m {0}words -n words {0}lm.arpa",
        "feature_function3=KLanguageModel {}lm.arpa",
    ],
)
def test_every_path_becomes_absolute_and_no_name_does(tmp_path, line):
    ini = copy_model(tmp_path / "m", lambda text: f"{text}{line.format('')}\n")
    (ini.parent / "words").touch()
    (ini.parent / "2").touch()
    assert line.format(f"{ini.parent}/") in saved(load_model(ini), tmp_path)
    assert (ini.parent / "words" in load_model(ini).files()) == ("words" in line)


def test_flags_go_into_the_ini(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "more").write_text("[X] ||| le chat ||| puss ||| Swap=-90\n")
    flags = ["-K3", "--scfg_max_span=2", "-Pg", "more", "-F", "NonLatinCount", "--goal", "S"]
    lines = saved(load_model(INI).with_flags([*flags, "--profile", "fast"]), tmp_path)
    assert "--profile fast" in caplog.text
    for line in ("cubepruning_pop_limit=3", "scfg_max_span_limit=2", "add_pass_through_rules=true"):
        assert [own for own in lines if own.startswith(line.split("=")[0])] == [line]
    assert {f"grammar={tmp_path}/more", "feature_function=NonLatinCount", "goal=S"} < set(lines)
    plain = tmp_path / "plain.ini"
    load_model(INI).save(plain)
    flagged = kbest(plain, *flags, cwd=tmp_path)
    assert kbest(tmp_path / "saved.ini", cwd="/") == flagged != kbest(plain, cwd=tmp_path)


def test_flags_and_attributes_reach_cdec_as_typed(tmp_path):
    program = script(tmp_path / "cdec", f'printf "%s\\n" "$@" | cat - "$6" > {tmp_path}/seen')
    flags, model = ["--profile", "fast", "-F", "NgramFeatures -o 2"], load_model(INI)
    marked = b'<seg id="5" src_tree = "a tree" genre=news>le chat</seg>'
    open_decoder(model, program, flags).translate(model, [marked])
    line = '<seg id="0" src_tree="a tree" genre="news"> le chat </seg>'
    assert (tmp_path / "seen").read_text().splitlines()[-5:] == [*flags, line]


def test_markup_is_what_starts_with_seg():
    assert CdecSegment.parse(b'<segment n="1">a b</seg> c').words == (b"a", b"b")
    assert CdecSegment.parse(b"a <seg> b").words == (b"a", b"<seg>", b"b")


def test_what_cdec_would_take_otherwise_is_refused(tmp_path):
    program, model = script(tmp_path / "cdec", "exit 1"), load_model(INI)
    for flag in ("--k_b=5", "-Pr"):
        with pytest.raises(UsageError, match=f"{flag} cannot be"):
            open_decoder(model, program, [flag])
    with pytest.raises(UsageError, match="sentence 2 is a lattice"):
        open_decoder(model, program).translate(model, [b"a", b"((('a',0,1),),(('b',0,1),),)"])
    rescoring = open_decoder(model, program, ["--weights2", "w"])
    with pytest.raises(UsageError, match="ranks by weights2"):
        rescoring.translate(model, [b"a"], weights=model.weights)


@pytest.mark.parametrize(
    "line",
    [
        "scfg_default_nt=Y",
        "add_extra_pass_through_features=3",
        "feature_function2=WordPenalty",
        "beam_prune=2",
    ],
)
def test_a_setting_that_moses_lacks_is_named(tmp_path, line):
    model = load_model(copy_model(tmp_path / "m", lambda text: f"{text}{line}\n"))
    with pytest.raises(InputError, match=line):
        convert_to_moses(model, tmp_path / "out")


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        (r"\[feature]", "[unknown-lhs]\nempty\n[feature]", "unknown-lhs"),
        (r"\[feature]", "[xml-input]\nexclusive\n[feature]", "xml-input"),
        (r"\[feature]", "[mark-unknown]\n1\n[feature]", "mark-unknown"),
        (r"KENLM (.*)order=\d", r"SRILM \1order=1", "order=1"),
    ],
)
def test_a_setting_that_cdec_lacks_is_named(hiero_ini, tmp_path, old, new, complaint):
    with pytest.raises(InputError, match=complaint):
        convert_to_cdec(edited(hiero_ini, tmp_path, old, new), tmp_path / "out")


def test_the_feature_called_egivenf_is_the_direct_probability(hiero_ini, tmp_path):
    rules = "a [X] ||| b [X] ||| 1 0.1 1 1 ||| 0-0 ||| 1 10 1\n"
    rules += "a [X] ||| c [X] ||| 1 0.9 1 1 ||| 0-0 ||| 9 10 9\n"
    convert_to_cdec(with_rules(hiero_ini, tmp_path, rules), tmp_path / "out")
    assert "Score0=0 EgivenF=1 Score2=0" in unzipped(tmp_path / "out/grammar.gz")[0]


def test_each_weighted_feature_of_a_rule_reaches_moses(tmp_path, caplog):
    ini = copy_model(tmp_path / "m")
    ini.with_suffix(".weights").write_text("EgivenF 2 # a logarithm\nGlue -3\n")
    rules = "[X] ||| a ||| b ||| EgivenF=-1\n[X] ||| a ||| c ||| EgivenF=-2 Glue=99\n"
    (ini.parent / "grammar").write_text(rules)
    model = load_model(convert_to_moses(load_model(ini), tmp_path / "out"))
    scores = [line.split("|||")[2].strip() for line in unzipped(tmp_path / "out/rule-table.gz")]
    assert scores == ["0.1 1", "0.01 1e-37"]
    assert model.weights["TranslationModel0"] == pytest.approx([2 / 2.302585, 3 / 2.302585])
    assert "Glue reaches 99" in caplog.text
