"""Recognise a field's table by its columns, after it was saved in another format or loaded as a frame."""

from __future__ import annotations

from typing import TypeVar

from fdsmlib.readers.formats.mothur import note_shared_columns
from fdsmlib.readers.formats.web_of_science import note_tag_columns
from fdsmlib.readers.table import SourceTable

_Table = TypeVar("_Table", bound=SourceTable)


def with_known_columns(table: _Table) -> _Table:
    """Give the columns the roles that they have in their own format, and return the table."""
    if not table.fixed_layout and not table.options.is_network:
        note_shared_columns(table)
        note_tag_columns(table)
    return table
