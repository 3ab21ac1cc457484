"""The named values of a request, from whichever protocol, and the checks of their types."""

from __future__ import annotations

import json
from urllib.parse import parse_qsl

from starlette.requests import Request

from moses_ext.wrappers.server.limits import refusal

_MOST_FIELDS = 100


class Fields(dict[str, object]):
    def text(self, name: str, default: str = "") -> str:
        """Without a default, it must be there and not empty."""
        if (value := self.get(name)) in (None, "", []) and not (value := default):
            raise refusal(f"Invalid request: missing {name} parameter")
        return checked_text(name, value)

    def count(self, name: str) -> int:
        value = self.get(name) or 0
        if isinstance(value, str) and value.isdecimal() and len(value) < 20:
            return int(value)
        if not (isinstance(value, int) and value >= 0):
            raise refusal(f"Invalid request: {name} must be a whole number from 0")
        return value

    def flag(self, name: str) -> bool:
        return self.get(name) in (True, "1", "true", "True", "TRUE")


def checked_text(name: str, value: object) -> str:
    try:
        # Perl's XML-RPC sends as base64 whatever is not ASCII. JSON can hold a lone surrogate.
        if isinstance(value, bytes | str):
            return (value if isinstance(value, bytes) else value.encode()).decode()
    except UnicodeError:
        pass
    raise refusal(f"Invalid request: {name} must be a string of valid Unicode")


def _form(content: bytes) -> list[tuple[str, str]]:
    """Starlette's reader would take unescaped UTF-8, as curl sends it, for Latin-1."""
    try:
        return parse_qsl(content.decode(), errors="strict", max_num_fields=_MOST_FIELDS)
    except ValueError:
        raise refusal(f"A form must be UTF-8, with at most {_MOST_FIELDS} fields.") from None


def query_fields(request: Request) -> Fields:
    return Fields(_form(query) if (query := request.scope["query_string"]) else ())


async def read_fields(request: Request) -> Fields:
    """From the query and from JSON or a form. An uploaded file gives its name and its bytes."""
    fields, kind = query_fields(request), request.headers.get("content-type", "").lower()
    if kind.startswith("multipart/form-data"):
        async with request.form(max_files=1, max_fields=_MOST_FIELDS) as form:
            for name, own in form.items():
                fields[name] = own if isinstance(own, str) else (own.filename, await own.read())
        if not any(isinstance(own, tuple) for own in fields.values()):
            checked_text("a form", request.scope["body"])  # Starlette would guess at Latin-1.
    elif kind.partition(";")[0].strip().endswith("json"):
        try:
            # Only an object has items.
            fields.update(json.loads(request.scope["body"]).items())
        except (ValueError, RecursionError, AttributeError):
            raise refusal("Invalid JSON format: the body must be an object, in UTF-8.") from None
    else:
        fields.update(_form(request.scope["body"]))
    return fields
