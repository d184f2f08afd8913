"""What a ``Place`` needs of the file system that holds it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import pyarrow as pa


@dataclass(frozen=True)
class Entry:
    """A file or a folder that exists."""

    size: int | None
    """The length in bytes, or None for a folder."""
    modified: float | None
    """When it was last written, in seconds since 1970, or None if the store does not say."""


class FileSystem(Protocol):
    """One store. Every path starts with a slash, and is relative to the store's bucket or name service."""

    def entry(self, path: str) -> Entry | None:
        """Describe the file or folder at this path, or return None if there is none."""

    def files(self, path: str) -> dict[str, int]:
        """Return the size of every file below a folder, by its relative path."""

    def open(self, path: str) -> pa.NativeFile:
        """Open a file for reading at any position. A missing file raises ``FileNotFoundError``."""

    def create(self, path: str) -> pa.NativeFile:
        """Open a file for writing from its start, and make the folders above it."""

    def upload(self, file: Path, path: str) -> None:
        """Replace a file by a copy of a local one, so that no reader finds a part of it."""

    def delete(self, path: str) -> None:
        """Delete a file, or a folder with everything in it. A missing one is not an error."""
