"""Read the commit files of a Delta table, for the questions that delta-rs does not answer."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from fdsmlib.store.place import Place

LOG = "_delta_log"
LENGTH_KEY = "fdsmlibBytes"
"""A commit that is written in place states its own length first, so a reader can tell when it is whole."""
_STATED_LENGTH = re.compile(rb'\{"commitInfo":\{"' + LENGTH_KEY.encode() + rb'":"(\d+)"')


def commit_file(folder: Place, version: int) -> Place:
    return folder / LOG / f"{version:020}.json"


def versions(folder: Place) -> list[int]:
    """Return the table's versions in ascending order, without a last one that is only partly written."""
    found = sorted(int(name[:20]) for name in (folder / LOG).files() if re.fullmatch(r"\d{20}\.json", name))
    if found and (last := commit_file(folder, found[-1]).local) and is_unfinished(last):
        found.pop()
    return found


@dataclass(frozen=True)
class Head:
    """A table's last commit. Asking whether it still is the last costs far less than opening the table."""

    commit: Place
    content: bytes | None
    """A table that was deleted and made again has the same versions, but its commits name other files."""
    successor: Place

    @classmethod
    def of(cls, folder: Place) -> Head:
        version = max(versions(folder), default=-1)
        commit = commit_file(folder, version)
        return cls(commit, _content(commit), commit_file(folder, version + 1))

    def is_current(self) -> bool:
        return (
            self.content is not None and not self.successor.exists() and _content(self.commit) == self.content
        )


def _content(commit: Place) -> bytes | None:
    try:
        return commit.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None


def is_unfinished(commit: Path) -> bool:
    """Say whether a writer is still filling this commit file, or was killed while it did."""
    try:
        with commit.open("rb") as file:
            head = file.read(80)
            stated = _STATED_LENGTH.match(head)
            return not head or (stated is not None and os.fstat(file.fileno()).st_size < int(stated[1]))
    except FileNotFoundError:
        return True


def removed_since(folder: Place, moment: float) -> set[str] | None:
    """Return the data files that left the table after a moment, given in seconds since 1970.

    Return None if the log no longer reaches back that far.
    """
    removed: set[str] = set()
    known = versions(folder)
    for version in reversed(known):
        commit = commit_file(folder, version)
        if (written := commit.modified()) is not None and written < moment:
            return removed
        removed.update(path for path, when in _removals(commit) if when is None or when >= 1000 * moment)
    return removed if known[:1] == [0] else None


def removed_ever(folder: Place) -> set[str]:
    """Return the data files that any commit in the log has removed."""
    return {path for version in versions(folder) for path, _ in _removals(commit_file(folder, version))}


def _removals(commit: Place) -> Iterator[tuple[str, int | None]]:
    """Yield the path of each file that a commit removes, and the time in milliseconds if it gives one."""
    for line in commit.read_bytes().splitlines():
        if b'"remove"' in line and (action := json.loads(line).get("remove")):
            yield unquote(action["path"]), action.get("deletionTimestamp")
