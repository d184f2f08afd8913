"""Files that are one JSON object, as opposed to one object for each row."""

from __future__ import annotations

import json
import re
from typing import Any

from fdsmlib.readers.formats.library_errors import explaining_damage
from fdsmlib.readers.text.lines import Text

_STARTS_AS_OBJECT = rb'\s*+\{\s*+"'
_STARTS_AS_LINES = rb"\s*+\{[^\n]*+\n\s*+\{"


def is_document_with(text: Text, pattern: bytes) -> bool:
    """Say whether the text is one JSON object in which a regular expression occurs."""
    if not re.match(_STARTS_AS_OBJECT, text.data):
        return False
    first_line = text.data[: text.data.find(b"\n", text.data.find(b"{"))].rstrip()
    has_more_objects = first_line.endswith(b"}") and re.match(_STARTS_AS_LINES, text.data)
    return not has_more_objects and re.search(pattern, text.data) is not None


def load_json(text: Text) -> Any:
    """Parse a text that is one JSON value."""
    with explaining_damage(text.name, "JSON"):
        return json.loads(text.data, strict=False)


def as_cell(value: object) -> str:
    """Return a JSON value as text. Null is empty, and a list is written as Python writes a tuple."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, list):
        value = tuple(value)
    return "" if value is None else str(value).encode(errors="backslashreplace").decode()
