"""Files whose text is translated in place: HTML, PO and XLIFF."""
