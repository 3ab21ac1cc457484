"""The translation server: LibreTranslate's API, Moses' XML-RPC, and a page."""

from moses_ext.errors import import_extra

for _package in ("uvicorn", "starlette", "httptools", "uvloop", "python_multipart"):
    import_extra(_package, "serve", "the server")
