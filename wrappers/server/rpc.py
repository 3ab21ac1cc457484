"""mosesserver's XML-RPC. Its text is tokenised, and its spans include their last word."""

from __future__ import annotations

import re
import xmlrpc.client
from xml.parsers import expat
from xmlrpc.client import Fault

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from moses_ext.api.served import ServedModel
from moses_ext.decoding.entries import Entry
from moses_ext.errors import quoted
from moses_ext.wrappers.server.fields import Fields, checked_text, query_fields
from moses_ext.wrappers.server.guard import Access
from moses_ext.wrappers.server.limits import refusal
from moses_ext.wrappers.server.models import Models, pair_of
from moses_ext.wrappers.server.queues import Queues

#: The codes of xmlrpc-c, which Moses uses.
_TYPE, _PARSE, _NO_SUCH_METHOD, _REFUSED = -501, -503, -506, -507
_METHODS = ["system.listMethods", "translate", "updater"]
_LACKED_FLAGS = "sg", "topt", "cube-pruning-lazy-scoring"
_LACKED = "session-id", "weights", "lambda", "context", "context-scope", "context-weights"
#: Moses lets a request change these. Here it can only repeat them. Each has its default.
_SETTINGS = {
    "xml-input": "pass-through",
    "search-algorithm": "0",
    "stack": "200",
    "stack-diversity": "0",
    "time-out": "0",
    "max-phrase-length": "20",
    "beam-threshold": "1e-05",
    "cube-pruning-pop-limit": "1000",
    "cube-pruning-diversity": "0",
    "output-factors": "0",
}
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FEATURE = re.compile(r"(\S+)=((?: [-+.\de]+(?!\S))+)")


def _call(body: bytes) -> tuple[str, tuple[object, ...]]:
    """The method and its parameters. ``xmlrpc.client.loads`` would expand a DTD's entities."""

    def refuse(*declaration: object) -> None:
        raise refusal("XML with a DTD is refused")

    values, parser = xmlrpc.client.Unmarshaller(use_builtin_types=True), expat.ParserCreate()
    values.xml("", False)  # Expat has decoded the text.
    parser.StartDoctypeDeclHandler, parser.CharacterDataHandler = refuse, values.data
    parser.StartElementHandler, parser.EndElementHandler = values.start, values.end
    try:
        parser.Parse(body, True)
        if method := values.getmethodname():
            return method, values.close()
    except expat.ExpatError as fault:
        raise Fault(_PARSE, f"The request is not XML: {fault}") from None
    except (xmlrpc.client.Error, ArithmeticError, LookupError, TypeError, ValueError):
        pass
    raise Fault(_PARSE, "The request is not an XML-RPC call")


def _member(members: Fields, name: str, what: str) -> str:
    if name not in members:
        raise Fault(_PARSE, f"Missing {what}")
    return checked_text(name, members[name])


def _require_support(members: Fields, model: ServedModel) -> None:
    for name in [*filter(members.flag, _LACKED_FLAGS), *filter(members.get, _LACKED)]:
        raise Fault(_REFUSED, f"This server does not have {name}")
    for name in sorted(_SETTINGS.keys() & members.keys()):
        own, value = model.setting(name, _SETTINGS[name]), members[name]
        asked = str(value) if isinstance(value, str | int | float) else ""
        if {"normal": "0", "cube": "1"}.get(asked, asked) != own:
            raise Fault(_REFUSED, f"A request cannot change {name}, which this server has as {own}")


def _scores(features: str) -> dict[str, object]:
    """Each feature's dense values, and the sparse ones. As in Moses, each lists all of those."""
    values = {name: [*map(float, own.split())] for name, own in _FEATURE.findall(features)}
    sparse = {name: own[0] for name, own in values.items() if "_" in name}
    return {name: [own, sparse] for name, own in values.items() if name not in sparse}


def _reply(members: Fields, model: ServedModel, entries: list[Entry]) -> dict[str, object]:
    phrases, reports = not model.config.hierarchical, "report-segmentation" in model.config.sections
    align = phrases and (reports or members.flag("align"))
    marked = align and (reports or not members.flag("no-ReportSegmentation"))
    linked = members.flag("word-align") or model.config.is_on("print-alignment-info")

    def packed(entry: Entry, key: str) -> dict[str, object]:
        words = [f"{word} " for word in entry.words]
        for f, f_end, e, e_end in entry.spans if marked else ():
            if e < e_end:
                words[e_end - 1] += f"|{f}-{f_end - 1}| "
        result: dict[str, object] = {key: "".join(words)}
        if align:
            # Moses starts with its empty hypothesis.
            result["align"] = [
                {"src-start": f, "src-end": f_end - 1, "tgt-start": e, "tgt-end": e_end - 1}
                for f, f_end, e, e_end in [(-1, 0, -1, 0), *entry.spans]
            ]
        if linked:
            result["word-align"] = [{"source-word": f, "target-word": e} for f, e in entry.links]
        return result

    def listed(entry: Entry) -> dict[str, object]:
        result = {**packed(entry, "hyp"), "totalScore": float(entry.score)}
        if members.flag("add-score-breakdown"):
            result |= {"fvals": entry.features, "scores": _scores(entry.features)}
        return result

    nbest = {"nbest": [*map(listed, entries)]} if members.count("nbest") else {}
    return {**packed(entries[0], "text"), **nbest}


def _message(result: object) -> bytes:
    text = xmlrpc.client.dumps(result if isinstance(result, Fault) else (result,), None, True)  # type: ignore[arg-type]
    return _NOT_XML.sub("\ufffd", text).encode()


class Rpc:
    def __init__(self, models: Models, queues: Queues, access: Access) -> None:
        self._models, self._queues, self._access = models, queues, access

    def routes(self) -> list[Route]:
        return [Route(path, self._answer, methods=["POST"]) for path in ("/RPC2", "/{pair}/RPC2")]

    async def _answer(self, request: Request) -> Response:
        self._access.require_key(request, query_fields(request), missing=401)
        pair = request.path_params.get("pair")
        models = [model for model in self._models.current if pair in (None, pair_of(model))]
        if not models:
            raise refusal("There is no model for this pair. See /languages.", 404)
        try:
            message = await self._dispatch(models[0], *_call(request.scope["body"]))
        except Fault as fault:
            message = _message(fault)
        except HTTPException as refused:
            message = _message(Fault(_REFUSED, refused.detail))
        return Response(message, media_type="text/xml")

    async def _dispatch(self, model: ServedModel, method: str, given: tuple[object, ...]) -> bytes:
        if method not in _METHODS:
            raise Fault(_NO_SUCH_METHOD, f"This server does not have the method {quoted(method)}")
        if method == "system.listMethods":
            return _message(_METHODS)
        if len(given) != 1 or not isinstance(given[0], dict):
            raise Fault(_TYPE, f"{method} takes one struct")
        answer = self._translate if method == "translate" else self._update
        return await answer(model, Fields(given[0]))

    async def _translate(self, model: ServedModel, members: Fields) -> bytes:
        text, size = _member(members, "text", "source text"), members.count("nbest") or 1
        _require_support(members, model)

        def work() -> bytes:
            entries = model.entries(text, size, distinct=members.flag("nbest-distinct"))
            return _message(_reply(members, model, entries))

        return await self._queues.for_texts([text], size).run(work)

    async def _update(self, model: ServedModel, members: Fields) -> bytes:
        source = _member(members, "source", "source sentence")
        target = _member(members, "target", "target sentence")
        _member(members, "alignment", "alignment")  # Examples are aligned when they are used.
        if not self._models.learns or model.index is None:
            raise Fault(_REFUSED, "updater needs a server with --examples and --learn")
        queue = self._queues.for_correction(source, target)
        await queue.run(lambda: model.learn(source, target, tokenised=True))
        return _message("Phrase table updated")
