"""The changes to a run that a command has made but not yet published.

A command that replaces finished work collects its new tables, pages and record in a `Draft`. Nobody else sees
them until they are published together. A draft that replaces the graph or the samples can take hours, so it
is also kept in a `Journal`, from which the same command resumes it.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fdsmlib.store.drafts import Content
from fdsmlib.store.place import Place


@dataclass
class Draft:
    is_apart: bool
    """Whether the files are staged outside the tables, as Spark's writer needs them."""
    is_resumable: bool = False
    record: dict[str, Any] | None = None
    """The new row of the table ``run``."""
    tables: dict[str, Content] = field(default_factory=dict)
    pages: dict[str, str | None] = field(default_factory=dict)
    """The name of each page's staged file, or None for a page that is to be deleted."""
    versions: dict[str, int] = field(default_factory=dict)
    """The version of each table of the published run when the draft was last stored."""

    def to_json(self) -> dict[str, object]:
        return vars(self) | {"tables": {name: content.to_json() for name, content in self.tables.items()}}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Draft:
        tables = {name: Content.from_json(content) for name, content in stored["tables"].items()}
        return cls(**{**stored, "tables": tables})


@dataclass(frozen=True)
class Journal:
    """A folder of numbered files, of which the last whole one holds the draft.

    No file is ever rewritten, so this needs neither renames nor atomic writes from the store.
    """

    folder: Place

    def read(self) -> Draft | None:
        for name in sorted(self.folder.files(), reverse=True):
            try:
                return Draft.from_json(json.loads((self.folder / name).read_bytes()))
            except (FileNotFoundError, KeyError, TypeError, ValueError):
                continue
        return None

    def write(self, draft: Draft) -> None:
        former = sorted(name for name in self.folder.files() if name.isdecimal())
        number = int(former[-1]) + 1 if former else 0
        (self.folder / f"{number:012}").write_bytes(json.dumps(draft.to_json()).encode())
        for name in former:
            (self.folder / name).delete()

    def delete(self) -> None:
        self.folder.delete()
