"""Find the item that a user means by a name."""

from collections import defaultdict
from difflib import get_close_matches
from functools import cached_property

import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.settings.kinds import id_text

_SUGGESTIONS = 5


class ItemNames:
    def __init__(self, items: pa.Table) -> None:
        """``items`` is a run's table of that name, sorted by ``index``."""
        self._ids: list[str] = items["item"].to_pylist()
        self._labels = items["label"]
        self._number_of_id = dict(zip(self._ids, range(len(items)), strict=True))

    @cached_property
    def _names(self) -> list[str]:
        labels = self._labels.to_pylist()
        return [item_id if label is None else label for item_id, label in zip(self._ids, labels, strict=True)]

    @cached_property
    def _numbers_of_name(self) -> dict[str, list[int]]:
        """The items that have each label, or each id if they have no label, in any case."""
        found = defaultdict(list)
        for number, name in enumerate(self._names):
            found[name.casefold()].append(number)
        return dict(found)

    def find(self, name: object) -> int:
        """Return the number of the item that the user calls ``name``, or raise an error with suggestions.

        The first of these that matches decides: an id, a label, a label in any case, and an id in any case.
        """
        text = id_text(name)
        if text in self._number_of_id:
            return self._number_of_id[text]
        wanted, named = text.strip().casefold(), self._numbers_of_name
        found = (
            [number for number in named.get(text.casefold(), ()) if self._names[number] == text]
            or named.get(wanted)
            or [number for number, item_id in enumerate(self._ids) if item_id.casefold() == wanted]
        )
        if len(found) == 1:
            return found[0]
        if found:
            listed = ", ".join(repr(self._ids[i]) for i in found[:_SUGGESTIONS])
            raise InputError(f"{len(found)} items are called {text!r}. Give one of their ids: {listed}.")
        raise InputError(f"The run has no item {text!r}. {self._hint(wanted)}")

    def _hint(self, wanted: str) -> str:
        # Items come by falling degree, so the best-known ones are suggested first.
        names, named = self._names, self._numbers_of_name
        near = [name for name in names if wanted and wanted in name.casefold()]
        if not near:
            similar = get_close_matches(wanted, list(named)[:50_000], _SUGGESTIONS)
            near = [names[named[text][0]] for text in similar]
        if near:
            return f"Did you mean {' or '.join(map(repr, near[:_SUGGESTIONS]))}?"
        return f"Its items have names such as {names[0]!r}."
