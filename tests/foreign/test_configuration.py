"""An ini that we write behaves as the run that wrote it did, wherever it is run or moved."""

import shutil

import pytest

from moses_ext import load_model
from moses_ext.model.moses.switches import parse_switches
from tests.foreign import small
from tests.foreign.small import SOURCE, TABLE, TARGET, both_decoders, prune, translate, tune
from tests.support import BIN, refusal, run

UNKNOWN = SOURCE.replace("ours", "ours zzz")
TEDDY = TARGET.replace("bear", "teddy")
KEEP_ALL = ("--by", "count", "--min-count", 1)


@both_decoders
def test_a_bare_switch_is_on_but_an_empty_section_is_off(tmp_path, real):
    small.write_model(tmp_path, {"drop-unknown": ""}, files={"dev.f": f"{UNKNOWN}\n"})
    assert "zzz" in translate("moses.ini", UNKNOWN, real=real, cwd=tmp_path)[0]
    ini, bleu = tune(tmp_path, "--decoder-flags=-du", real=real)
    assert (translate(ini, UNKNOWN, real=real)[0], bleu) == (TARGET, 100)


def test_a_switch_replaces_only_as_many_values_as_it_has(tmp_path):
    model = load_model(small.write_model(tmp_path, small.CHART) / "moses.ini")
    assert model.with_flags(["-max-chart-span", "7"]).sections["max-chart-span"] == ("7", "1000")
    assert parse_switches(["-s", "3", "-stack", "5", "-s", "9"]) == {"stack": ["3"]}


@both_decoders
@pytest.mark.parametrize("through", ["ini", "flags"])
def test_overwritten_weights_do_not_overrule_tuned_ones(tmp_path, real, through):
    bad = "TM= x x -3 x"
    small.write_model(tmp_path, {"weight-overwrite": bad} if through == "ini" else {})
    flags = ["-weight-overwrite", bad] * (through == "flags")
    assert translate("moses.ini", SOURCE, *flags, real=real, cwd=tmp_path)[0] == TEDDY
    quoted = ["--decoder-flags", f"-weight-overwrite '{bad}'"] * (through == "flags")
    ini, bleu = tune(tmp_path, *quoted, real=real)
    assert (translate(ini, real=real)[0], bleu) == (TARGET, 100)


@both_decoders
def test_amended_features_are_pruned_as_they_are_run(tmp_path, real):
    sections = {
        "feature-overwrite": "TM path=other",
        "feature-add": "PhrasePenalty",
        "weight-add": "PhrasePenalty0= 0.7\nLM= 9",
    }
    small.write_model(tmp_path, sections, files={"other": TABLE.replace("bear", "teddy", 1)})
    before = translate("moses.ini", real=real, cwd=tmp_path)
    prune(tmp_path, "--by", "count")
    assert translate(tmp_path / "P/moses.ini", real=real) == (TEDDY, before[1].expected)


def test_a_wrappers_flags_arrive_as_typed_and_stay_out_of_the_ini(tmp_path):
    small.write_model(tmp_path)
    check = '[ "$1 $2 $3" = "--mode=x --level 2" ] || exit 9; shift 3'
    program = small.wrapper(tmp_path, f'{check}; exec {BIN}/moses-ext-decode "$@"')
    ini, _ = tune(tmp_path, "--decoder-flags", "--mode=x --level 2 --dl 0", program=program)
    assert load_model(ini).sections.keys() == {"input-factors", "mapping", "distortion-limit"}


def test_a_pruned_ini_has_the_flags_but_not_those_that_only_save_time(tmp_path):
    small.write_model(tmp_path)
    prune(tmp_path, *KEEP_ALL, "--decoder-flags", "-du -search-algorithm 1 -cbp 5 -threads 2")
    sections = load_model(tmp_path / "P/moses.ini").sections
    assert sections == {"input-factors": ("0",), "mapping": ("0 T 0",), "drop-unknown": ("true",)}


def test_an_inis_own_output_files_are_not_overwritten(tmp_path):
    sections = {"alignment-output-file": "links", "print-id": "1", "labeled-n-best-list": "0"}
    small.write_model(tmp_path, sections, files={"links": "mine"})
    assert tune(tmp_path, real=True)[1] == 100
    assert (tmp_path / "links").read_text() == "mine"


def test_every_path_becomes_absolute(tmp_path):
    sections = {"unknown-lhs": "labels", "alternate-weight-setting": "id=b weight-file=sparse"}
    features = ["WordTranslationFeature source-path=a target-path=b", "Other path=a,b name=a"]
    small.write_model(
        tmp_path, sections, features, files=dict.fromkeys(["labels", "sparse", *"ab"], "")
    )
    prune(tmp_path, *KEEP_ALL)
    text = (tmp_path / "P/moses.ini").read_text().replace(str(tmp_path), "@")
    for wanted in ("\n@/labels", "file=@/sparse", "-path=@/a target-path=@/b", "=@/a,@/b name=a"):
        assert wanted in text


@both_decoders
def test_the_old_style_may_call_a_table_sparse(tmp_path, real):
    old = "[ttable-file]\n0 0 0 4 table sparse\n[lmodel-file]\n8 0 2 lm.arpa\n[ttable-limit]\n20\n"
    old += "[weight-t]\n.2\n.1\n.3\n.1\n[weight-l]\n.5\n[weight-w]\n-.4\n[weight-d]\n.6\n"
    expected = translate(small.write_model(tmp_path) / "moses.ini")[1].expected
    (tmp_path / "moses.ini").write_text(f"{old}[input-factors]\n0\n[mapping]\nT 0\n")
    assert translate("moses.ini", real=real, cwd=tmp_path) == (TARGET, expected)


@pytest.mark.parametrize("kind", ["IRSTLM", "SRILM"])
def test_these_toolkits_use_no_more_of_a_model_than_the_inis_order(tmp_path, kind):
    bigrams = [(-0.5, "<s> a"), (-2, "a teddy")]
    small.write_model(tmp_path / "2", files={"lm.arpa": small.arpa(*bigrams)})
    small.write_model(tmp_path, files={"lm.arpa": small.arpa(*bigrams, (-0.01, "<s> a teddy"))})
    ini = tmp_path / "moses.ini"
    ini.write_text(ini.read_text().replace("KENLM", "KENLM order=2"))
    assert translate(ini)[0] == TEDDY
    ini.write_text(ini.read_text().replace("KENLM", kind))
    assert translate(ini) == (TARGET, translate(tmp_path / "2/moses.ini")[1].expected)
    assert tune(tmp_path, program=BIN / "moses-ext-decode")[1] == 100


@pytest.fixture
def experiment(tmp_path):
    """A pruned model, and one tuned from it, in folders side by side."""
    folder = small.write_model(tmp_path / "first")
    prune(folder, *KEEP_ALL)
    command = ["dev.f", "dev.e", "moses-ext-decode", "P/moses.ini", "--working-dir", "W"]
    run("moses-ext-mert", *command, cwd=folder)
    return folder


@pytest.mark.parametrize("name", ["P", "W"])
def test_a_copy_reads_its_own_tables_and_says_so(experiment, tmp_path, name):
    copy = shutil.copytree(experiment, tmp_path / "copy")
    (experiment / "P/phrase-table.gz").write_text(TABLE.replace("bear", "teddy"))
    result = run("moses-ext-decode", "-f", copy / name / "moses.ini", stdin=b"un ours\n")
    assert result.stdout == b"a bear \n"
    assert b"moses-ext repoint" in result.stderr


@both_decoders
def test_repointing_changes_only_the_paths(experiment, tmp_path, real):
    shutil.copytree(experiment / "P", tmp_path / "moved/P")
    shutil.move(experiment / "W", tmp_path / "moved/W")
    shutil.rmtree(experiment / "P")
    ini = tmp_path / "moved/W/moses.ini"
    before = ini.read_text()
    run("moses-ext", "repoint", tmp_path / "moved")
    assert ini.read_text() == before.replace("first/P", "moved/P") != before
    assert translate(ini, real=real)[0] == TARGET
    assert b"right as it is" in run("moses-ext", "repoint", ini).stdout
    assert "holds no moses.ini" in refusal("moses-ext", "repoint", BIN)


def test_anothers_ini_is_followed_as_written_with_a_warning(tmp_path):
    first = small.write_model(tmp_path / "first")
    second = small.write_model(tmp_path / "second", files={"table": TABLE.replace("bear", "teddy")})
    load_model(first / "moses.ini").save(second / "moses.ini")
    result = run("moses-ext-decode", "-f", second / "moses.ini", stdin=b"un ours\n")
    assert result.stdout == b"a bear \n"
    assert b"the table beside it is not read" in result.stderr


def test_an_ini_that_is_edited_or_put_elsewhere_is_no_copy(experiment):
    (experiment / "phrase-table.gz").write_text(TABLE.replace("bear", "teddy"))
    ini = shutil.copy(experiment / "P/moses.ini", experiment / "other.ini")
    assert translate(ini)[0] == TARGET
    assert b"right as it is" in run("moses-ext", "repoint", ini).stdout


def test_a_missing_table_is_not_replaced_by_another_features(tmp_path):
    lost = f"{small.TEXT} name=B path={tmp_path}/gone/table"
    small.write_model(tmp_path, {"mapping": "0 T 0\n1 T 1"}, [lost], ["B= 1 1 1 1"])
    message = refusal("moses-ext-decode", "-f", tmp_path / "moses.ini")
    assert "gone/table: the file does not exist" in message


def test_a_deeper_folder_follows_a_moved_tree(experiment, tmp_path):
    command = ["dev.f", "dev.e", "moses-ext-decode", "P/moses.ini", "--working-dir", "runs/W"]
    run("moses-ext-mert", *command, cwd=experiment)
    moved = shutil.move(experiment, tmp_path / "moved")
    run("moses-ext", "repoint", moved)
    assert str(experiment) not in (moved / "runs/W/moses.ini").read_text()
    assert translate(moved / "runs/W/moses.ini")[0] == TARGET


def test_a_copied_cdec_ini_reads_the_weights_beside_it(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "cdec.ini").write_text("formalism=scfg\n")
    (tmp_path / "weights").write_text("Glue 1\n")
    model = load_model(tmp_path / "cdec.ini")
    model.save(tmp_path / "a/cdec.ini")
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    model.with_weights({"Glue": 2}).save(tmp_path / "a/cdec.ini")
    assert load_model(tmp_path / "b/cdec.ini").weights == {"Glue": (1,)}


@both_decoders
def test_a_switch_replaces_the_inis_own_overwriting(tmp_path, real):
    small.write_model(tmp_path, {"weight-overwrite": "TM= x x -3 x"})
    flags = "-weight-overwrite", "LM= 0.6"
    assert translate("moses.ini", SOURCE, *flags, real=real, cwd=tmp_path)[0] == TARGET


def test_weights_in_the_old_style_are_refused_as_flags(tmp_path):
    command = ["prune", small.write_model(tmp_path) / "moses.ini", "--out", tmp_path / "P"]
    assert "-weight-d is of the old" in refusal("moses-ext", *command, "--decoder-flags=-d 0.1")


def test_a_namesake_in_a_folder_above_is_not_taken_for_a_missing_file(tmp_path):
    small.write_model(tmp_path)
    ini = small.write_model(tmp_path / "a/b") / "moses.ini"
    (tmp_path / "a/b/lm.arpa").unlink()
    ini.write_text(ini.read_text().replace("=lm.arpa", "=/gone/lm.arpa"))
    assert "/gone/lm.arpa: the file does not exist" in refusal("moses-ext", "repoint", ini)
