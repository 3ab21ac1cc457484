"""Starting a server on loopback, in this process or as a program, and talking to it."""

import http.client
import json
import subprocess
import threading
import xmlrpc.client
from contextlib import closing, contextmanager
from functools import partial
from typing import NamedTuple

from moses_ext.api.served import ServedModel
from moses_ext.wrappers.server.connections import http_server, listen
from moses_ext.wrappers.server.guard import Access
from moses_ext.wrappers.server.models import Models
from moses_ext.wrappers.server.running import application
from tests.support import BIN

FR_EN = {"source": "fr", "target": "en"}
JSON = {"Content-Type": "application/json"}
FORM = {"Content-Type": "application/x-www-form-urlencoded"}


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class Client:
    def __init__(self, port):
        self.port, self.url = port, f"http://127.0.0.1:{port}"

    def send(self, path, body=None, headers=(), method=None):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request(
                method or ("GET" if body is None else "POST"), path, body, dict(headers)
            )
            reply = connection.getresponse()
            return Reply(reply.status, reply.headers, reply.read())

    def post(self, path, headers=(), **fields):
        return self.send(path, json.dumps(FR_EN | fields), JSON | dict(headers))

    def translate(self, q, **fields):
        reply = self.post("/translate", q=q, **fields)
        assert reply.status == 200, reply.body
        return reply.json["translatedText"]

    def upload(self, name, content):
        return self.send("/translate_file", *multipart(name, content))

    def rpc(self, path="/RPC2"):
        return xmlrpc.client.ServerProxy(self.url + path)


def multipart(name, content):
    """The body and the headers."""
    parts = [(f'"{key}"', value.encode()) for key, value in FR_EN.items()]
    body = b"".join(
        b"--cut\r\nContent-Disposition: form-data; name=%s\r\n\r\n%s\r\n" % (key.encode(), value)
        for key, value in [*parts, (f'"file"; filename="{name}"', content)]
    )
    return body + b"--cut--\r\n", {"Content-Type": "multipart/form-data; boundary=cut"}


def models_of(paths, *others, **keywords):
    return Models([partial(ServedModel, path) for path in paths], *others, **keywords)


@contextmanager
def running(models, **access):
    """The socket is on loopback, whichever host the rules of access are for."""
    server = http_server(application(models, Access(**access), threads=2))
    with listen("127.0.0.1", 0) as listener:
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        client = Client(listener.getsockname()[1])
        thread.start()
        try:
            yield client
        finally:
            server.should_exit = True
            thread.join()


@contextmanager
def started(program, *arguments):
    """The process, and a client for the address that it prints."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([BIN / program, *map(str, arguments)], **pipes) as process:
        try:
            line = process.stdout.readline()
            assert " at http://127.0.0.1:" in line, process.stderr.read()
            yield process, Client(int(line.rpartition(":")[2]))
        finally:
            process.kill()
