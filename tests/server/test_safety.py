import json
import os
import random
import socket
import threading
import time
import xmlrpc.client
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import suppress
from urllib.parse import urlencode

import pytest

from moses_ext.errors import MosesExtError
from moses_ext.wrappers.cli import main as cli
from moses_ext.wrappers.server import guard, limits, queues
from tests.server.serving import FORM, FR_EN, JSON, models_of, multipart, running


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--host", "0.0.0.0"], "--key-file, or --open"),
        (["--host", ""], "--key-file, or --open"),
        (["--key-file", os.devnull], "no single key"),
        (["--allow-origin", "*"], "not an origin"),
        (["--learn"], "--examples"),
    ],
)
def test_unsafe_flags_are_refused_before_any_socket_opens(flags, cause, monkeypatch):
    monkeypatch.delattr(socket, "create_server")
    with pytest.raises(MosesExtError, match=cause):
        cli.main(["serve", "model.pack", *flags])


def test_a_port_that_is_taken_is_refused_before_the_model_loads(server):
    with pytest.raises(MosesExtError, match=f"port {server.port}: Address already in use"):
        cli.main(["serve", "missing.pack", "--port", str(server.port)])


def test_every_route_that_takes_text_needs_the_key(plain):
    with running(plain, host="0.0.0.0", key="sesame") as server:
        for path in ("translate", "detect", "suggest", "translate_file", "frontend/translations"):
            assert "needs an API key" in server.post(f"/{path}", q="a").json["error"]
            assert (
                server.post(f"/{path}", q="a", api_key="sésame").json["error"] == "Invalid API key"
            )
        assert server.post("/translate", {"Authorization": "Bearer sesame"}, q="a").status == 200
        with pytest.raises(xmlrpc.client.ProtocolError, match="401"):
            server.rpc().system.listMethods()
        named = xmlrpc.client.ServerProxy(f"http://me:sesame@127.0.0.1:{server.port}/RPC2")
        for proxy in (named, server.rpc("/RPC2?api_key=sesame")):
            assert proxy.translate({"text": "chat"}) == {"text": "cat "}


def test_the_host_header_is_checked(server, plain):
    def answered(client):
        hosts = "localhost:1 [::1]:1 192.0.2.1 MT.example a.example localhost.example a@localhost"
        return [h for h in hosts.split() if client.send("/", None, {"Host": h}).status == 200]

    assert answered(server) == ["localhost:1", "[::1]:1"]
    with running(plain, host="0.0.0.0", open=True, names=["mt.example"]) as other:
        assert answered(other) == ["localhost:1", "[::1]:1", "192.0.2.1", "MT.example"]


@pytest.mark.parametrize("origin", ["https://a.example", "null", "http://127.0.0.1:1"])
def test_another_origin_can_neither_read_nor_teach(server, origin):
    form = urlencode({"q": "le livre", "s": "spoilt", **FR_EN})
    for path in ("/translate", "/suggest", "/RPC2"):
        reply = server.send(path, form, FORM | {"Origin": origin})
        assert (reply.status, reply.headers["Access-Control-Allow-Origin"]) == (403, None)
    assert server.translate("le livre") == "the book"


def test_an_allowed_origin_can(plain):
    origin = {"Origin": "https://a.example"}
    asking = {
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "content-type",
    }
    with running(plain, origins=["https://a.example/"]) as server:
        before = server.send("/translate", None, origin | asking, "OPTIONS")
        for reply in (before, server.post("/translate", origin, q="chat")):
            assert (reply.status, reply.headers["Access-Control-Allow-Origin"]) == (
                200,
                origin["Origin"],
            )


def test_a_request_that_is_too_large_or_too_slow_is_refused(server, monkeypatch):
    assert server.send("/translate", b"", {"Content-Length": str(10**12)}).status == 413
    assert server.send("/RPC2", iter([b"a" * (limits.BODY_BYTES + 1)])).status == 413
    with pytest.raises(ConnectionError):
        server.send("/health", None, {"Long": "a" * 10 * limits.HEAD_BYTES})
    monkeypatch.setattr(guard, "BODY_SECONDS", 0.01)
    assert server.send("/translate", b"", {"Content-Length": "1"}).status == 408


def test_long_texts_fill_their_own_queue_and_hold_up_no_short_one(plain, monkeypatch):
    (model,), released, long = plain.current, threading.Event(), "chat " * 200
    translate = model.alternatives

    def held(texts, count):
        return translate(texts, count) if texts != [long] else released.wait(60) and [["done"]]

    monkeypatch.setattr(model, "alternatives", held)
    monkeypatch.setattr(queues, "WAITING", 2)
    with running(plain) as server, ThreadPoolExecutor(7) as pool:
        calls = [pool.submit(server.post, "/translate", q=long) for _ in range(7)]
        (refused,), waiting = wait(calls, return_when=FIRST_COMPLETED)
        assert (refused.result().status, refused.result().headers["Retry-After"]) == (429, "1")
        assert server.translate("chat") == "cat"
        assert not any(call.done() for call in waiting)
        released.set()
        assert [call.result().status for call in waiting] == [200] * 6
        assert server.translate(long) == "done"


def test_many_clients_at_once_each_get_their_own_answer(plain):
    with running(plain) as server, ThreadPoolExecutor(16) as pool:
        answers = list(pool.map(server.translate, (f"le nom{n % 10} {n}" for n in range(100))))
    assert [set(own.split()) for own in answers] == [
        {"the", f"noun{n % 10}", str(n)} for n in range(100)
    ]


_PIECES = [
    *[
        "le",
        "chat",
        "cheval",
        "noir",
        ".",
        "<b>",
        "</b>",
        "<!--",
        "<p",
        "<![CDATA[",
        "&#0;",
        "&amp;",
        "%s",
        "%ff",
        "{",
        "}",
        "[",
        '"',
        "'",
        "|",
        "|||",
        "_",
        "…",
    ],
    *[
        "\x00",
        "\x1b",
        "\r",
        "\n",
        "\t",
        "\u2028",
        "\ufeff",
        "\u202e",
        "́",
        "�",
        "中",
        "😀",
        "²",
        "<s>",
        "<wall/>",
        "auto",
        "fr",
        "en",
        "html",
    ],
    " ",
]
_NAMES = "q s source target format alternatives api_key text nbest align word-align stack alignment"


def _value(chance, depth=0):
    kind = chance.randrange(9 if depth < 2 else 7)
    if kind < 5:
        return "".join(chance.choices(_PIECES, k=chance.choice([0, 1, 3, 20])))
    if kind < 7:
        return chance.choice([None, True, 0, 3, -1, 2**31 - 1, 1.5, float("nan")])
    inner = [_value(chance, depth + 1) for _ in range(chance.randrange(3))]
    return inner if kind == 7 else dict(zip("qs", inner, strict=False))


def _request(chance):
    """A good request with some values replaced, and often with some bytes too."""
    fields = FR_EN | {"alignment": "", "format": chance.choice(["text", "html"])}
    fields |= {name: _value(chance) or "le chat" for name in ("q", "s", "text")}
    fields |= {name: _value(chance) for name in chance.sample(_NAMES.split(), chance.randrange(3))}
    path = chance.choice(
        ["/translate", "/translate", "/detect", "/suggest", "/frontend/translations"]
    )
    call = xmlrpc.client.dumps((fields,), chance.choice(["translate", "updater"]), allow_none=True)
    content = str(fields["q"]).encode(errors="surrogatepass")
    path, body, headers = chance.choice(
        [
            (path, json.dumps(fields).encode(), JSON),
            (path, urlencode(fields, errors="surrogatepass").encode(), FORM),
            ("/RPC2", call.encode(errors="surrogatepass"), {}),
            (
                "/translate_file",
                *multipart(f"a.{chance.choice(['txt', 'html', 'po', 'xlf'])}", content),
            ),
        ]
    )
    head = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    head = f"POST {path} HTTP/1.0\r\nHost: localhost\r\n{head}".encode()
    if chance.random() < 0.4:
        body = _mutated(body, chance)
    if chance.random() < 0.1:
        head = _mutated(head, chance)
    return b"%sContent-Length: %d\r\n\r\n%s" % (head, len(body), body)


def _mutated(data, chance):
    start, other = (chance.randrange(len(data)) for _ in range(2))
    piece = chance.choice([b"", chance.randbytes(1), data[other : other + 30], b"[" * 5000])
    return data[:start] + piece + data[start + chance.choice([0, 1, 9]) :]


def test_fuzzing_gives_no_server_error(packs, tmp_path):
    (tmp_path / "terms.tsv").write_text("fr\ten\ncheval\tPony\n")
    models = models_of(packs, [tmp_path / "index"], tmp_path / "terms.tsv", learns=True)
    chance, statuses = random.Random(0), []
    end = time.monotonic() + float(os.environ.get("FUZZ_SECONDS", 0))
    with running(models) as server:
        while len(statuses) < 600 or time.monotonic() < end:
            with socket.create_connection(("127.0.0.1", server.port), 60) as connection:
                connection.sendall(request := _request(chance))
                with connection.makefile("rb") as stream:
                    head, _, body = stream.read().partition(b"\r\n\r\n")
            statuses.append(int(head[9:12]))
            assert statuses[-1] < 500, request
            if b"text/xml" in head:
                with suppress(xmlrpc.client.Fault):
                    xmlrpc.client.loads(body)
            elif b"application/json" in head:
                json.loads(body)
        assert server.send("/health").status == 200
    assert min(statuses.count(200), statuses.count(400)) > len(statuses) / 5
