"""The translation server: LibreTranslate's API, Moses' XML-RPC, and a page."""
