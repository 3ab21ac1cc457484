import re
import shutil
import xmlrpc.client
from xmlrpc.client import Fault

import pytest

import moses_ext
from moses_ext.wrappers.dropins import decode
from tests.server.serving import models_of, running, started
from tests.support import moses_root, run

TEXT = "le chat noir voit un chien inconnu"
ASKED = {"text": TEXT, "align": "true", "word-align": True, "nbest": 5, "add-score-breakdown": "1"}


def test_the_drop_in_serves_what_it_would_write(packs, tmp_path, capfd):
    ini = str(packs[0].with_suffix("") / "moses.ini")
    (tmp_path / "in").write_text(f"{TEXT}\n")
    lists = ["-n-best-list", f"{tmp_path}/list", "5", "-print-alignment-info-in-n-best"]
    decode.main(["-f", ini, "-i", f"{tmp_path}/in", "-t", *lists])
    lines = [line.split("|||") for line in (tmp_path / "list").read_text().splitlines()]
    flags = "--server", "--server-port", 0, "--server-log", "/dev/null", "-xml-input", "exclusive"
    with started("moses-ext-decode", "-f", ini, *flags) as (_, server):
        reply = server.rpc().translate(ASKED)
        forced = {"text": 'le <n translation="lynx">chat</n>', "xml-input": "exclusive"}
        assert server.rpc().translate(forced) == {"text": "the lynx "}

    assert reply["text"] + "\n" == capfd.readouterr().out
    assert len(lines) == 5
    for entry, (_, text, features, score, links) in zip(reply["nbest"], lines, strict=True):
        assert (entry["hyp"], entry["fvals"]) == (text[1:-1], features.rstrip())
        assert entry["totalScore"] == float(score)
        assert entry["scores"]["LM0"] == [[float(re.search(r"LM0= (\S+)", features)[1])], {}]
        pairs = [f"{own['source-word']}-{own['target-word']}" for own in entry["word-align"]]
        assert pairs == links.split()
        empty, *spans = entry["align"]
        assert set(empty.values()) == {-1}
        phrases = re.findall(r"(.*?)\|(\d+)-(\d+)\| ", entry["hyp"])
        words = "".join(phrase for phrase, *_ in phrases).split()
        assert [
            (words[own["tgt-start"] : own["tgt-end"] + 1], own["src-start"], own["src-end"])
            for own in spans
        ] == [(phrase.split(), int(start), int(end)) for phrase, start, end in phrases]


def test_omegats_calls_are_tokenised_even_for_a_model_of_raw_text(server):
    assert "translate" in server.rpc().system.listMethods()
    assert server.rpc().translate({"text": "un chat énorme ."}) == {"text": "a huge cat . "}
    assert server.rpc("/en-fr/RPC2").translate({"text": "a cat\n"}) == {"text": "un chat "}
    assert server.rpc().translate({"text": ""}) == {"text": ""}
    assert server.rpc().translate({"text": "||| <&>"}) == {"text": "||| <&> "}


def test_lists_may_be_distinct_and_spans_may_stay_out_of_the_text(plain):
    with running(plain) as server:
        asked = ASKED | {"no-ReportSegmentation": "true"}
        lists = [server.rpc().translate(asked | {"nbest-distinct": on}) for on in ("false", "true")]
    repeating, distinct = ({entry["hyp"] for entry in own["nbest"]} for own in lists)
    assert len(repeating) < len(distinct)
    assert lists[0]["text"] == "the black cat sees a dog inconnu "


def test_a_charts_links_do_not_count_its_sentence_marks(packs, tmp_path):
    f, e, links = (packs[0].with_name(f"train.{suffix}") for suffix in ("fr", "en", "align"))
    ini = moses_ext.train(tmp_path, source=f, target=e, alignment=links, hierarchical=True).ini
    with running(models_of([ini])) as server:
        reply = server.rpc().translate({"text": "le chat noir", "align": "1", "word-align": "1"})
    pairs = [{"source-word": f, "target-word": e} for f, e in ((0, 0), (1, 2), (2, 1))]
    assert reply == {"text": "the black cat ", "word-align": pairs}


def test_an_update_counts_from_the_next_request_in_both_protocols(server):
    pair = {"source": "l&apos; oiseau dort .", "target": "Tweety &apos;s asleep ."}
    assert server.rpc().updater(pair | {"alignment": "1-0"}) == "Phrase table updated"
    assert server.rpc().translate({"text": pair["source"]})["text"] == pair["target"] + " "
    assert server.translate("l'oiseau dort.") == "Tweety's asleep."


def test_the_glossary_applies_to_tokenised_text(server):
    for text, wanted in (("le cheval", "the Pony "), ("un nom39 noir", "a black box ")):
        assert server.rpc().translate({"text": text}) == {"text": wanted}


@pytest.mark.parametrize(
    ("method", "given", "cause"),
    [
        ("translate", {}, "Missing source text"),
        ("translate", "a", "one struct"),
        ("translate", {"text": 1}, "text must be a string"),
        ("translate", {"text": "a", "sg": "true"}, "does not have sg"),
        ("translate", {"text": "a", "lambda": [0.5]}, "does not have lambda"),
        ("translate", {"text": "a", "stack": 7}, "cannot change stack"),
        ("translate", {"text": "a", "nbest": 1001}, "limit of 1,000"),
        ("translate", {"text": "a " * 501}, "500 words"),
        ("updater", {"source": "a", "target": "b"}, "Missing alignment"),
        ("optimize", {}, "does not have the method 'optimize'"),
    ],
)
def test_a_fault_names_its_cause(server, method, given, cause):
    with pytest.raises(Fault, match=cause):
        getattr(server.rpc(), method)(given)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_dtd_is_refused(server, encoding):
    call = xmlrpc.client.dumps(({"text": "WORD"},), "translate").partition("\n")[2]
    body = '<!DOCTYPE a [<!ENTITY e "chat">]>' + call.replace("WORD", "&e;")
    with pytest.raises(Fault, match="DTD"):
        xmlrpc.client.loads(server.send("/RPC2", body.encode(encoding)).body)


def test_moses_own_sample_client(server):
    client = (moses_root() / "contrib/server/client.perl").read_text()
    if (
        not (perl := shutil.which("perl"))
        or run(perl, "-MXMLRPC::Lite", "-e1", check=False).returncode
    ):
        pytest.skip("install Perl's XMLRPC::Lite")
    printed = run(perl, stdin=client.replace("localhost:8080", server.url[7:]).encode()).stdout
    assert all(phrase in printed.decode() for phrase in ("the |1-1| ", "président |2-2| "))
    assert printed.count(b"Phrase alignments: \n-1,-1,-1\n0,") == 5
