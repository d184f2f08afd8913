"""Walk through an XML file safely: no entity is expanded, and nothing else is opened or fetched."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from xml.parsers import expat

from fdsmlib.errors import InputError
from fdsmlib.readers.limits import MOST_DEPTH, TOO_DEEP, Expansion
from fdsmlib.readers.text.lines import Text

_ROOT = (
    rb"(?s)(?:\s++|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*)?>)*+"
    rb"<(?:[\w.-]++:)?([A-Za-z][\w.-]*+)(?:\s|/?>)"
)
# About what an entry of a dict takes.
_ENTRY_BYTES = 64


def root_element(text: Text) -> str:
    """Return the name of the first element in lower case, or "" if the text is not XML."""
    match = re.match(_ROOT, text.data) if text.data[:256].lstrip()[:1] in (b"<", b"") else None
    return match[1].decode().lower() if match else ""


class XmlReader(ABC):
    """Calls `open` and `close` for each element. Names come without their namespace prefix."""

    def __init__(self, text: Text, kind: str) -> None:
        self._text, self._kind = text, kind
        self._content: list[str] = []
        self._leads: list[str | None] = []
        self._start = len(text.data) - len(text.data.lstrip())
        # The text has been decoded already, so the encoding that it declares no longer holds.
        self._parser = expat.ParserCreate("utf-8")
        self._copied = Expansion(
            text.name, text.stored, "each node and edge has its default values", "Remove the defaults."
        )
        self.path: list[str] = []
        """The names of the elements around the current one."""

    @abstractmethod
    def open(self, tag: str, attributes: dict[str, str]) -> None: ...

    @abstractmethod
    def close(self, tag: str, content: str) -> None:
        """End an element. ``content`` is its text up to its first child."""

    def parse(self) -> None:
        parser = self._parser
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._opened, self._closed
        parser.CharacterDataHandler = self._content.append
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity
        parser.AttlistDeclHandler = self._refuse_default
        try:
            parser.Parse(self._text.data[self._start :], True)
        except expat.ExpatError as error:
            where = self._text.locate(self._start + max(parser.ErrorByteIndex, 0))
            raise InputError(
                f"{where}: the {self._kind} is not valid XML ({expat.ErrorString(error.code)}). It is cut "
                "off or was edited; fetch it or write it again."
            ) from None

    @property
    def offset(self) -> int:
        """Where the current element starts in the text."""
        return self._start + self._parser.CurrentByteIndex

    def required(self, tag: str, attributes: dict[str, str], name: str) -> str:
        if not attributes.get(name, "").strip():
            raise self.fault(f"the {tag} has no {name}. Add it, or remove the {tag}.")
        return attributes[name]

    def copy_defaults(self, defaults: dict[str, str]) -> dict[str, str]:
        """Return the values with which a node or an edge starts."""
        if defaults:
            self._copied.add(_ENTRY_BYTES * len(defaults) + sum(map(len, defaults.values())))
        return dict(defaults)

    def fault(self, problem: str) -> InputError:
        return InputError(f"{self._text.locate(self.offset)}: {problem}")

    def _opened(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if len(self.path) >= MOST_DEPTH:
            raise self.fault(f"the XML {TOO_DEEP}")
        if self._leads and self._leads[-1] is None:
            self._leads[-1] = "".join(self._content)
        self._leads.append(None)
        self._content.clear()
        self.open(tag, attributes)
        self.path.append(tag)

    def _closed(self, name: str) -> None:
        lead = self._leads.pop()
        self.close(self.path.pop(), "".join(self._content) if lead is None else lead)
        self._content.clear()

    def _refuse_default(self, tag: str, name: str, kind: str, default: str | None, is_required: int) -> None:
        # Like an entity, such a default would be copied into any number of elements.
        if default is not None:
            raise self.fault(f"the DOCTYPE gives {name!r} a default. Write the value in each element.")

    def _refuse_entity(self, name: str, *details: object) -> None:
        raise self.fault(
            f"the XML has the entity {name!r}. Entities are not expanded, since they can fill the memory or "
            "read other files. Write its text in its place."
        )
