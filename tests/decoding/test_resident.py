"""The decoder that stays loaded, against decoders that read a model's files afresh."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from moses_ext import MosesExtError, Translator, load_model, open_decoder
from moses_ext.decoding.protocol import Search
from moses_ext.pruning import Evidence
from tests.decoding.toy import SENTENCES, TOY
from tests.support import BIN, heed_ctrl_c

LINES = [sentence.encode() for sentence in SENTENCES if sentence.strip()]


def moses_best():
    return [line.strip() for line in (TOY / "moses/chart-best").read_text().splitlines()]


@pytest.mark.parametrize("ini", ["phrases.ini", "mixed.ini", "rules.ini"])
def test_any_mask_and_weights_give_what_a_program_gives_for_the_cut_tables(ini):
    model, random = load_model(TOY / ini), np.random.default_rng(0)
    ours, program = (
        Evidence.of(model, decoder=open_decoder(model, name))
        for name in (None, BIN / "moses-ext-decode")
    )
    everything = np.ones(len(ours.columns), bool)
    with ours.loaded(LINES, everything) as resident, program.loaded(LINES, everything) as files:
        for _ in range(2):
            kept = random.random(len(everything)) < 0.7
            weights = {
                name: tuple(random.uniform(0.05, 1, len(values)).round(3).tolist())
                for name, values in ours.decoder.tuneable_weights(model).items()
            }
            found, expected = (
                ready.only(kept).translate(LINES, weights=weights, nbest=4)
                for ready in (resident, files)
            )
            assert found.texts == expected.texts
            assert found.totals == pytest.approx(expected.totals, abs=1e-3)


def test_a_trace_names_the_lines_that_spell_the_translation():
    model = load_model(TOY / "phrases.ini")
    evidence = Evidence.of(model, decoder=open_decoder(model))
    table = evidence.tables[0].path.read_bytes().splitlines()
    known = {word for line in table for word in line.split(b" ||| ")[0].split()}
    lines = [line for line in LINES if known > set(line.split())]
    with evidence.loaded(lines, np.ones(len(table), bool), traced=True) as resident:
        trace = resident.trace(lines, Search.QUICK)
    assert len(lines) > 2
    for number, best in enumerate(trace.best):
        targets = [table[row].split(b" ||| ")[1] for row in trace.rows[trace.sentences == number]]
        assert sorted(b" ".join(targets).split()) == sorted(best.split())


def test_a_translator_gives_moses_translations_to_many_threads():
    translator = Translator(TOY / "rules.ini", pretokenised=True)
    with ThreadPoolExecutor(8) as threads:
        assert list(threads.map(translator.translate, SENTENCES * 8)) == moses_best() * 8


def test_a_translator_takes_lines_as_they_come():
    translator = Translator(load_model(TOY / "rules.ini"), pretokenised=True)
    assert translator.translate(f"{line}\r\n" for line in SENTENCES) == moses_best()
    assert translator.translate([line.encode() + b"\n" for line in SENTENCES]) == moses_best()
    assert translator.translate([]) == []
    for unusable, why in (([1], "int"), (["a\nb"], "several lines"), ({"a": "b"}, "dict")):
        with pytest.raises(ValueError, match=why) as caught:
            translator.translate(unusable)
        assert isinstance(caught.value, MosesExtError)


def test_a_translator_needs_its_files_only_to_start(tmp_path):
    for path in filter(lambda path: path.is_file(), TOY.iterdir()):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    translator = Translator(tmp_path / "rules.ini", pretokenised=True)
    for path in tmp_path.iterdir():
        path.unlink()
    assert translator.translate(SENTENCES) == moses_best()


def test_ctrl_c_ends_a_search_that_would_take_hours():
    code = (
        "import sys, moses_ext\n"
        "translator = moses_ext.Translator(sys.argv[1], flags='-s 0 -b 0 -dl -1')\n"
        "try: print('ready', flush=True); translator.translate(' '.join([sys.argv[2]] * 12))\n"
        "except KeyboardInterrupt: print(translator.translate(''), 'stopped')"
    )
    command = [sys.executable, "-c", code, TOY / "phrases.ini", LINES[0]]
    with subprocess.Popen(command, stdout=subprocess.PIPE, preexec_fn=heed_ctrl_c) as process:
        try:
            process.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.2)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=30)[0] == b" stopped\n"
        finally:
            process.kill()
