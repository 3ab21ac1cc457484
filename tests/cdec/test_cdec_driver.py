import json
import os

import numpy as np
import pytest

from moses_ext.errors import DecoderError, InputError, UsageError
from moses_ext.model.load import load_model
from moses_ext.parallel import Workers
from moses_ext.wrappers.decoders import open_decoder
from tests.cdec import replay
from tests.cdec.models import FOLDER, INI, copy_model, real_cdec, stand_in
from tests.support import script

SENTENCES = (FOLDER / "train.fr").read_bytes().splitlines()
BEST = b"the cat sleeps on the bed ."


def translate(program, sentences, ini=INI, flags=(), cores=1, **options):
    model = load_model(ini)
    decoder = open_decoder(model, program and str(program), flags, Workers(cores))
    return decoder.translate(model, sentences, **options)


def test_the_recording_is_what_cdec_prints():
    assert replay.record(real_cdec()) == json.loads(replay.RECORDING.read_text())


def test_features_are_in_the_order_of_the_weights(cdec):
    weights = {"EgivenFCoherent": (-1.0,), "LanguageModel": (0.5,)}
    lists = translate(cdec, SENTENCES, nbest=3, weights=weights)
    known = load_model(INI).with_weights(weights).weights
    assert [name for name, _ in lists.layout] == [name for name in known if name != "PassThrough"]
    scores = lists.features @ [known[name][0] for name, _ in lists.layout]
    copies = (scores - lists.totals) / 60
    assert copies == pytest.approx(copies.round(), abs=1e-4)
    assert copies[lists.ranks == 1] == pytest.approx(0, abs=1e-4)
    assert np.bincount(lists.sentences).tolist() == [3] * len(SENTENCES)
    assert {name for found in lists.sparse for name in found} == {b"CountEF"}  # It has no weight.


def test_blank_and_unparsable_sentences_keep_their_places(cdec, tmp_path, caplog):
    ini = copy_model(tmp_path / "m", lambda text: text.replace(replay.COPYING, ""))
    sentences = [b"", b"le lapin dort", b'<seg id="9"> </seg>', SENTENCES[0], b"le lapin dort"]
    done = []
    lists = translate(cdec, sentences, ini, advance=done.append)
    assert lists.texts == [b"", b"", b"", BEST, b""]
    assert sum(done) == len(sentences)
    assert "no parse of 2 of 3 sentences" in caplog.text
    assert "add_pass_through_rules=true" in caplog.text


def test_words_that_cdec_would_misread_come_through(cdec):
    (text,) = translate(cdec, [b"(((' le [foo] <s> ||| chat [X,1] [ </seg>"]).texts
    assert text == b"(((' the [foo] <s> ||| cat [X,1] [ </seg>"


def test_results_do_not_depend_on_the_processes(cdec):
    one, three = (translate(cdec, SENTENCES * 4, cores=cores, nbest=2) for cores in (1, 3))
    assert one.texts == three.texts
    assert one.sentences.tolist() == three.sentences.tolist()
    assert one.features.tolist() == three.features.tolist()


def test_real_cdec_gets_files_that_it_can_read(tmp_path):
    ini = copy_model(tmp_path / "a model #1")
    grammar = ini.parent / "grammar"
    grammar.write_bytes(grammar.read_bytes().replace(b"\n", b"\r\n\r\n").rstrip())
    assert translate(real_cdec(), SENTENCES[:1], ini).texts == [BEST]


def test_a_sentences_grammars_are_for_it_alone(tmp_path):
    for name, rule in {"a b": "lapin ||| rabbit", "c": "saute ||| jumps"}.items():
        (tmp_path / name).write_text(f"[X] ||| {rule} ||| EgivenFCoherent=0\n")
    marked = f'<seg id="7" grammar="{tmp_path}/a b" grammar1="{tmp_path}/c">le lapin saute</seg>'
    lists = translate(real_cdec(), [f"{marked} ||| a reference".encode(), b"le lapin saute"])
    assert lists.texts == [b"the rabbit jumps", b"the lapin saute"]


def test_cdec_is_found_on_the_path_or_asked_for(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(UsageError, match="needs cdec, which is not on PATH"):
        translate(None, SENTENCES)
    stand_in(tmp_path)
    assert translate(None, SENTENCES[:1]).texts == [BEST]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("echo no such feature >&2; exit 3", r"(?s)status 3.*no such feature"),
        ("echo the cat", "not a k-best entry"),
        ("echo '99 ||| a ||| Glue=1 ||| 0'", "not a k-best entry"),
        ("printf '0 ||| a ||| Glue=1 ||| 0'", "cut short"),
    ],
)
def test_a_failing_decoder_is_reported(tmp_path, body, message):
    with pytest.raises(DecoderError, match=message):
        translate(script(tmp_path / "cdec", body), SENTENCES)


def test_one_failure_ends_the_other_processes(tmp_path):
    pid = tmp_path / "pid"
    first = f"echo $$ > '{pid}'; exec sleep 600"
    second = f"until [ -s '{pid}' ]; do sleep 0.05; done; exit 3"
    program = script(tmp_path / "cdec", f'case "$2" in */0/cdec.ini) {first};; *) {second};; esac')
    with pytest.raises(DecoderError, match="status 3"):
        translate(program, SENTENCES * 3, cores=2)
    with pytest.raises(ProcessLookupError):
        os.kill(int(pid.read_text()), 0)


def test_mistakes_are_refused_before_decoding(tmp_path, hiero_ini):
    program = stand_in(tmp_path)
    with pytest.raises(UsageError, match="-k cannot be"):
        translate(program, SENTENCES, flags=["-k", "5"])
    with pytest.raises(UsageError, match="separate files"):
        translate(program, [b"le chat ||| the cat", b"le chien ||| the dog"])
    with pytest.raises(InputError, match=r"gone\.gz"):
        translate(program, [b'<seg grammar="gone.gz"> le chat </seg>'])
    for decoder, ini in [(program, hiero_ini), ("moses", INI)]:
        with pytest.raises(UsageError, match="moses-ext convert"):
            translate(decoder, SENTENCES, ini)
