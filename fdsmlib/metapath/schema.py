"""The kinds of node, the relations between them, and paths through them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fdsmlib.errors import InputError, did_you_mean

Kinds = tuple[str, str]
FORWARD, BACKWARD, EITHER = 1, -1, 0
_WAYS = {"-": FORWARD, ">": FORWARD, "<": BACKWARD, "~": EITHER}


class Step(NamedTuple):
    """One step of a path: a relation, and the direction in which it is followed."""

    relation: Kinds
    way: int

    def reversed(self) -> Step:
        return Step(self.relation, -self.way)


@dataclass(frozen=True)
class Path:
    """A meta path as the user wrote it, with its kinds of node and the steps between them."""

    text: str
    kinds: list[str]
    steps: list[Step]

    def is_round_trip(self) -> bool:
        """Say whether the second half retraces the first."""
        return len(self.steps) % 2 == 0 and self.steps == [step.reversed() for step in self.steps[::-1]]


@dataclass(frozen=True)
class Schema:
    """The pairs of kinds that a network's relations join."""

    relations: list[Kinds]

    @classmethod
    def of(cls, names: Sequence[object]) -> Schema:
        """Parse the relations' names, each a text such as ``"paper:author"`` or a pair of kinds."""
        relations: list[Kinds] = []
        for name in names:
            text = ":".join(map(str, name)) if isinstance(name, tuple) else str(name)
            if not (match := re.fullmatch(r"\s*(\w+)\s*:\s*(\w+)\s*", text)):
                raise InputError(
                    f"{name!r} does not name a relation. Join two kinds of letters, digits or _ with a "
                    "colon, as in paper:author."
                )
            if {(match[1], match[2]), (match[2], match[1])} & set(relations):
                raise InputError(
                    f"Two relations join {match[1]} and {match[2]}, and a path could not tell them apart. "
                    "Each works in both directions: keep one, or give one of its kinds another name."
                )
            relations.append((match[1], match[2]))
        if not relations:
            raise InputError(
                "A network needs a relation, as in this command:\n"
                "  fdsm metapath --relation P:A=paper_author.csv --path APA"
            )
        return cls(relations)

    @property
    def kinds(self) -> list[str]:
        return list(dict.fromkeys(kind for relation in self.relations for kind in relation))

    def fault(self, problem: str) -> InputError:
        """Return an error that states the problem, and lists the kinds and relations that exist."""
        relations = ", ".join(map(":".join, self.relations))
        return InputError(
            f"{problem} The schema has the kinds {', '.join(self.kinds)} and the relations {relations}."
        )

    def path(self, text: str) -> Path:
        """Read ``APC`` or ``author-paper-venue``. Within one kind, ``<`` goes backward and ``~`` either way.

        >>> Schema.of(["P:A", "P:P"]).path("AP<PA").steps[1]
        Step(relation=('P', 'P'), way=-1)
        """
        kinds, marks = self._split(str(text))
        if len(kinds) < 2:
            raise self.fault(f"The path {text!r} has no step. Name two kinds or more.")
        return Path(
            text, kinds, [self._step(text, *step) for step in zip(kinds, kinds[1:], marks, strict=False)]
        )

    def _split(self, text: str) -> tuple[list[str], list[str]]:
        """Return the kinds along a path, and the mark that follows each."""
        kinds, marks = [], []
        parts = re.split(r"\s*(->|<-|[-<>~])\s*", text.strip())
        for word, mark in zip(parts[::2], [*parts[1::2], "-"], strict=True):
            has_letter_kinds = all(len(kind) == 1 for kind in self.kinds) or set(word) <= set(self.kinds)
            is_run_of_letters = word != "" and word not in self.kinds and has_letter_kinds
            named = list(word) if is_run_of_letters else [word]
            for kind in named:
                if kind not in self.kinds:
                    raise self.fault(
                        f"The path {text!r} has an unknown kind {kind!r}.{did_you_mean(kind, self.kinds)}"
                    )
            kinds += named
            marks += ["-"] * (len(named) - 1) + [mark.strip("-") or "-"]
        return kinds, marks

    def _step(self, text: str, start: str, end: str, mark: str) -> Step:
        if (start, end) not in self.relations and (end, start) not in self.relations:
            raise self.fault(f"The path {text!r} steps from {start} to {end}, which no relation joins.")
        if start == end:
            return Step((start, end), _WAYS[mark])
        return Step((start, end), FORWARD) if (start, end) in self.relations else Step((end, start), BACKWARD)
