"""LibreTranslate's API, and the one more route that our page needs."""

from __future__ import annotations

import re
import secrets
from collections.abc import Awaitable, Callable, Sequence
from functools import cache
from pathlib import PurePath
from urllib.parse import quote

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from moses_ext.api.served import REQUEST, UNKNOWN, ServedModel
from moses_ext.documents.formats import SUFFIXES, format_of
from moses_ext.errors import quoted
from moses_ext.text.languages import language_name
from moses_ext.wrappers.server.fields import Fields, checked_text, read_fields
from moses_ext.wrappers.server.guard import Access, json_response
from moses_ext.wrappers.server.limits import CHARACTERS, refusal
from moses_ext.wrappers.server.models import Models
from moses_ext.wrappers.server.queues import Queues

_SUFFIXES = [f".{suffix}" for suffix in ("txt", *SUFFIXES)]
#: The latest translated files wait in memory to be fetched.
_KEPT_FILES = 64
_TAG = re.compile(r"<[^<>]*>")


@cache
def _language(code: str) -> dict[str, object]:
    return {"code": code, "name": language_name(code)}


def _code(fields: Fields, name: str) -> str:
    """A model serves every variety of its languages, such as pt-BR and zh-Hans."""
    return fields.text(name).lower().replace("_", "-").partition("-")[0]


def _ranked(
    models: Sequence[ServedModel], text: str
) -> list[tuple[ServedModel, dict[str, object]]]:
    """A model for each source language, with how likely the text is in it. The best is first."""
    plain, each = _TAG.sub(" ", text), {model.source: model for model in models}.values()
    shares = sorted(((own.familiarity(plain), own) for own in each), key=lambda own: -own[0])
    return [
        (model, {"confidence": float(round(100 * share)), "language": model.source})
        for share, model in shares
    ]


def _translations(model: ServedModel, texts: list[str], count: int, html: bool) -> list[list[str]]:
    if not html:
        return model.alternatives(texts, count)
    # The byte-order mark overrules any encoding that the page declares.
    pages = (model.translate_document(text.encode("utf-8-sig"), "html", REQUEST) for text in texts)
    return [[page.decode("utf-8-sig")] for page in pages]


class LibreTranslate:
    def __init__(self, models: Models, queues: Queues, access: Access) -> None:
        self._models, self._queues, self._access = models, queues, access
        self._files: dict[str, tuple[str, bytes]] = {}

    def routes(self) -> list[Route]:
        def post(path: str, answer: Callable[[Fields], Awaitable[object]]) -> Route:
            async def endpoint(request: Request) -> Response:
                return json_response(await answer(await self._fields(request)))

            return Route(path, endpoint, methods=["POST"])

        def get(path: str, content: object) -> Route:
            async def endpoint(request: Request) -> Response:
                return json_response(content)

            return Route(path, endpoint)

        return [
            post("/translate", self._translate),
            post("/detect", self._detect),
            post("/suggest", self._suggest),
            post("/frontend/translations", self._linked_translations),
            get("/languages", self._languages()),
            get("/frontend/settings", self._settings()),
            get("/health", {"status": "ok"}),
            Route("/translate_file", self._translate_file, methods=["POST"]),
            Route("/download_file/{token}", self._download_file),
        ]

    async def _fields(self, request: Request) -> Fields:
        self._access.require_key(request, fields := await read_fields(request), missing=400)
        return fields

    def _languages(self) -> object:
        pairs = [(model.source, model.target) for model in self._models.current]
        return [
            {**_language(code), "targets": [target for source, target in pairs if source == code]}
            for code in dict.fromkeys(code for pair in pairs for code in pair)
        ]

    def _settings(self) -> object:
        first, keyed = self._models.current[0], self._access.key is not None
        return {
            "charLimit": CHARACTERS,
            "frontendTimeout": 150,
            "apiKeys": keyed,
            "keyRequired": keyed,
            "suggestions": self._models.learns,
            "filesTranslation": True,
            "supportedFilesFormat": _SUFFIXES if first.takes_raw_text else _SUFFIXES[:1],
            "language": {"source": _language(first.source), "target": _language(first.target)},
        }

    def _candidates(self, fields: Fields) -> list[ServedModel]:
        """The pair's model, or all that give the target. A model of no languages suits any."""
        source, target = _code(fields, "source"), _code(fields, "target")
        if found := [
            model
            for model in self._models.current
            if model.source == UNKNOWN
            or (source in ("auto", model.source) and target == model.target)
        ]:
            return found
        raise refusal(f"{quoted(source)} to {quoted(target)} is not supported. See /languages.")

    def _model(self, fields: Fields) -> ServedModel:
        first, *others = self._candidates(fields)
        if others:
            raise refusal("Invalid request: here, source must name a language")
        return first

    async def _translate(self, fields: Fields) -> object:
        q = fields.get("q")
        texts = [checked_text("q", own) for own in q] if isinstance(q, list) else []
        texts, models = texts or [fields.text("q")], self._candidates(fields)
        if (format := fields.text("format", "text")) not in ("text", "html"):
            raise refusal(f"{quoted(format)} format is not supported")
        count, auto = 1 + fields.count("alternatives"), _code(fields, "source") == "auto"

        # A model from the target language shows which texts are in that already. Those stay.
        judges = models + [own for own in self._models.current if own.source == models[0].target]

        def work() -> object:
            detected = [_ranked(judges, text)[0] if auto else (models[0], {}) for text in texts]
            found = {text: [text] for text in texts}
            for model in models:
                own = [text for text, (by, _) in zip(texts, detected, strict=True) if by is model]
                found.update(
                    zip(own, _translations(model, own, count, format == "html"), strict=True)
                )
            columns: dict[str, Sequence[object]] = {"translatedText": [found[x][0] for x in texts]}
            if auto:
                columns["detectedLanguage"] = [language for _, language in detected]
            if count > 1:
                columns["alternatives"] = [found[text][1:] for text in texts]
            return columns if isinstance(q, list) else {k: own for k, (own,) in columns.items()}

        return await self._queues.for_texts(texts, count).run(work)

    async def _linked_translations(self, fields: Fields) -> object:
        text, model, count = fields.text("q"), self._model(fields), 1 + fields.count("alternatives")
        found = await self._queues.for_texts([text], count).run(lambda: model.linked(text, count))
        return [{"text": own.text, "links": own.links, "unknown": own.unknown} for own in found]

    async def _detect(self, fields: Fields) -> object:
        text, models = fields.text("q"), self._models.current
        ranked = await self._queues.for_texts([text]).run(lambda: _ranked(models, text))
        return [language for _, language in ranked]

    async def _suggest(self, fields: Fields) -> object:
        if not self._models.learns:
            raise refusal("Suggestions are disabled on this server.", 403)
        source, target, model = fields.text("q"), fields.text("s"), self._model(fields)
        if _code(fields, "source") == "auto" and model.source != UNKNOWN:
            raise refusal("Invalid request: a suggestion's source must name a language")
        if model.index is None:
            raise refusal("Suggestions are disabled for this language pair.", 403)
        queue = self._queues.for_correction(source, target)
        await queue.run(lambda: model.learn(source, target))
        return {"success": True}

    async def _translate_file(self, request: Request) -> Response:
        fields = await self._fields(request)
        if not isinstance(upload := fields.get("file"), tuple):
            raise refusal("Invalid request: missing file parameter")
        path, data, model = PurePath(upload[0]), upload[1], self._model(fields)
        if path.suffix.lower() not in _SUFFIXES:
            raise refusal(f"Invalid request: the file's name must end in {', '.join(_SUFFIXES)}")
        result = await self._queues.long.run(
            lambda: model.translate_document(data, format_of(data, path), REQUEST)
        )
        token = secrets.token_urlsafe()
        self._files[token] = f"{path.stem[:100]}.{model.target}{path.suffix}", result
        if len(self._files) > _KEPT_FILES:
            del self._files[next(iter(self._files))]
        return json_response({"translatedFileUrl": f"{request.base_url}download_file/{token}"})

    async def _download_file(self, request: Request) -> Response:
        if not (kept := self._files.get(request.path_params["token"])):
            raise refusal("There is no such file, or no longer. Post it again.", 404)
        # As an attachment, a client's HTML cannot run as a page of ours.
        name = quote(kept[0], safe="", errors="replace")
        headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{name}"}
        return Response(kept[1], headers=headers, media_type="application/octet-stream")
