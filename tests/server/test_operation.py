import http.client
import json
import shutil
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import count

import moses_ext
from moses_ext.retrieval import ExampleIndex
from tests.server.serving import FR_EN, started
from tests.support import run


def test_every_acknowledged_suggestion_survives_kill_9(packs, tmp_path):
    acknowledged, enough, numbers = [], threading.Event(), count()
    flags = "--port", 0, "--examples", tmp_path / "index", "--learn"

    def suggest():
        with suppress(OSError, http.client.HTTPException):
            for n in numbers:
                assert server.post("/suggest", q=f"texte {n}", s=f"text {n}").status == 200
                acknowledged.append(f"texte {n}\ttext {n}")
                if len(acknowledged) >= 40:
                    enough.set()

    with started("moses-ext", "serve", packs[0], *flags) as (process, server):
        with ThreadPoolExecutor(4) as pool:
            clients = [pool.submit(suggest) for _ in range(4)]
            reached = enough.wait(60)
            process.kill()
        assert [client.result() for client in clients] == [None] * 4
    ExampleIndex(tmp_path / "index").export(tmp_path / "all.tsv")
    stored = (tmp_path / "all.tsv").read_text().splitlines()
    assert reached
    assert [pair for pair in acknowledged if not any(pair in line for line in stored)] == []


def test_a_hangup_during_loading_loads_again(packs):
    code = (
        "import signal, sys; from moses_ext.wrappers.server.running import serve\n"
        "class Models:\n"
        "    current, learns = [ServedModel(sys.argv[1])], False\n"
        "    def reload(self): print('again', flush=True); os.kill(os.getpid(), signal.SIGTERM)\n"
        "serve(lambda: signal.raise_signal(signal.SIGHUP) or Models(), 0, 1)"
    )
    start = "import os; from moses_ext.api.served import ServedModel; "
    assert b"again" in run(sys.executable, "-c", start + code, packs[0], timeout=60).stdout


def test_reloading_and_stopping_lose_no_request_and_log_no_text(packs, tmp_path):
    shutil.copy(packs[0], path := tmp_path / "model.pack")
    model = moses_ext.load_model(path)
    model.with_sections({"drop-unknown": []}).save(tmp_path / "new.pack")
    answers, done = set(), threading.Event()

    def ask():
        while not done.is_set():
            answers.add(server.translate("le chat secret"))

    def reload(content):
        path.write_bytes(content)
        process.send_signal(signal.SIGHUP)
        return process.stderr.readline(), server.translate("le chat secret")

    with started("moses-ext", "serve", path, "--port", 0) as (process, server):
        with ThreadPoolExecutor(1) as pool:
            client = pool.submit(ask)
            try:
                damaged = reload(packs[0].read_bytes()[:-100])
                reversed = reload(packs[1].read_bytes())
                replaced = reload((tmp_path / "new.pack").read_bytes())
            finally:
                done.set()
        client.result()
        assert "stays in use" in damaged[0]
        assert "now for en-fr" in reversed[0]
        assert (damaged[1], reversed[1]) == ("the cat secret", "the cat secret")
        assert replaced == (f"Loaded {path} again.\n", "the cat")
        assert answers <= {"the cat secret", "the cat"}

        # The library warns of this file, and quotes its language.
        catalogue = b'msgid ""\nmsgstr "Language: secret\\n"\n\nmsgid "chat"\nmsgstr ""\n'
        assert server.upload("secret.po", catalogue).status == 200
        assert server.send("/secret?q=secret").status == 404

        body = json.dumps({"q": "un chien", **FR_EN}).encode()
        with closing(http.client.HTTPConnection("127.0.0.1", server.port)) as connection:
            headers = {"Content-Type": "application/json", "Content-Length": str(len(body))}
            connection.request("POST", "/translate", body[:5], headers)
            server.send("/health")  # By now the server has read the first part.
            process.terminate()
            with suppress(OSError, http.client.HTTPException):
                while server.send("/health"):
                    pass
            connection.send(body[5:])
            assert json.load(connection.getresponse()) == {"translatedText": "a dog"}
        assert process.communicate(timeout=60) == ("", "")
        assert process.returncode == 0
